"""Enable the crane and move it. First: ros2 launch emla_bringup simulation.launch.py."""

import sys
import time

import rclpy
from rclpy.action import ActionClient
from std_srvs.srv import Trigger

from emla_msgs.action import Execute
from emla_msgs.msg import Move


def wait(future):
    """The answer to a request."""
    rclpy.spin_until_future_complete(node, future)
    return future.result()


rclpy.init()
node = rclpy.create_node("move_crane")
enable, execute = node.create_client(Trigger, "enable"), ActionClient(node, Execute, "execute")
enable.wait_for_service()
execute.wait_for_server()
while not (answer := wait(enable.call_async(Trigger.Request()))).success:  # refused until all nodes are up
    print(answer.message)
    time.sleep(1)

move = Move(kind=Move.JOINTS, joint_names=["slew", "lift"], joint_positions=[0.2, 0.6], duration=2.0)
goal = wait(execute.send_goal_async(Execute.Goal(moves=[move])))
result = wait(goal.get_result_async()).result
sys.exit(0 if result.outcome == Execute.Result.SUCCEEDED else result.reason)
