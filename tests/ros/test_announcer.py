from rclpy.qos import DurabilityPolicy, QoSProfile
from running import PATIENCE

from emla_msgs.msg import Instruction
from emla_trajectory.ros.announcer import Announcer


def test_in_real_time_instructions_are_left_to_another_thread_and_arrive_whole_and_in_turn(ros):
    announcer, heard = Announcer(ros, is_real_time=True), []
    latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    ros.create_subscription(Instruction, "instructions", lambda one: heard.append((one.cycle, one.json)), latched)
    sent = [(4, "short"), (8, "längs" * 100_001), (2**40, "behind it"), (16, "after")]

    def hear(count):
        for _ in range(PATIENCE * 10):
            ros.executor.spin_once(0.1)
            if len(heard) >= count:
                break
        ros.executor.spin_once(0.1)
        assert heard == sent[:count]

    for instruction in sent[:3]:
        announcer.announce(*instruction)
    hear(0)
    announcer.work()
    hear(1)
    announcer.announce(*sent[3])
    announcer.flush()
    hear(4)
