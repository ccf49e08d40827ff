"""Start a simulated machine, and use it over ROS as another program would."""

from contextlib import ExitStack, contextmanager

import numpy as np
from rclpy.action import ActionClient
from rclpy.qos import QoSProfile
from running import PATIENCE
from sensor_msgs.msg import JointState

from emla_control.graph import describe_graph
from emla_model.loop.configuration import Configuration, Simulation
from emla_model.loop.frames import Reference
from emla_model.machine.machine import load_machine
from emla_msgs.action import Execute
from emla_msgs.msg import Move
from emla_msgs.msg import Reference as ReferenceMessage
from emla_node.wire import HEADER
from emla_tools.ros.client import Client, open_node
from emla_tools.ros.processes import Processes


class User(Client):
    """A client that also keeps every reference, and can send any message."""

    def __init__(self, node, check=lambda: None, depth=5000):
        super().__init__(node, check)
        self.node, self.joints = node, {}
        self._references, self._publishers, self._actions = [], {}, {}
        node.create_subscription(
            ReferenceMessage, "reference", self._references.append, QoSProfile(depth=depth), raw=True
        )
        node.create_subscription(JointState, "joint_states", self._on_joints, 1)

    @property
    def references(self):
        return as_frames(self._references, Reference)

    @property
    def reference(self):
        return np.frombuffer(self._references[-1], Reference, 1, len(HEADER))[0]

    def forget_references(self):
        del self._references[:-1]

    def until(self, done):
        assert self.wait(done, PATIENCE), "it never happened"

    def get(self, future):
        self.until(future.done)
        return future.result()

    def pass_time(self, seconds):
        """Let simulated time pass."""
        end = self.reference["cycle"] + seconds * 1000
        self.until(lambda: self.reference["cycle"] >= end)

    def switch_on(self):
        self.until(lambda: self.is_connected() and self._references and self.joints)
        before = self.reference["enabled_at"]
        self.enable()
        self.until(lambda: self.reference["enabled_at"] > before)
        wait = Execute.Goal(moves=[Move(kind=Move.WAIT)])
        assert self.finish(self.submit(wait)).result.outcome == Execute.Result.SUCCEEDED

    def publish(self, topic, message):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(type(message), topic, 10)
            self.until(self._publishers[topic].get_subscription_count)
        self._publishers[topic].publish(message)

    def publish_until(self, topic, message, done):
        """Publish again and again, since the first messages of a new publisher can be lost."""
        for _ in range(PATIENCE):
            self.publish(topic, message)
            if self.wait(done, 1.0):
                return
        raise AssertionError(f"{topic} had no effect")

    def ask(self, kind, service, request):
        """Call a service until it answers, since the first answer to a new client can be lost."""
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        for _ in range(PATIENCE):
            if self.wait((answer := client.call_async(request)).done, 2.0):
                return answer.result()
        raise AssertionError(f"{service} does not answer")

    def submit(self, goal, action=Execute, name="execute", feedback=None):
        """Send a goal, and give its handle."""
        if name not in self._actions:
            self._actions[name] = ActionClient(self.node, action, name)
            self.until(self._actions[name].server_is_ready)
        heard = None if feedback is None else lambda message: feedback.append(message.feedback)
        return self.get(self._actions[name].send_goal_async(goal, heard))

    def finish(self, handle):
        """Wait for a goal's end, and give its status and result."""
        return self.get(handle.get_result_async())

    def _on_joints(self, message):
        self.joints = dict(zip(message.name, message.position, strict=True))


def as_frames(messages, layout):
    """Serialised messages as an array of frames."""
    return np.frombuffer(b"".join(message[len(HEADER) :] for message in messages), layout)


def refusals(crane):
    """The warnings of a `simulated_crane` whose controllers share a process, one on each line."""
    return "\n".join(crane.processes.complaints("controller", "WARN"))


def joint_goal(duration=1.0, **targets):
    move = Move(kind=Move.JOINTS, joint_names=list(targets), joint_positions=list(targets.values()), duration=duration)
    return Execute.Goal(moves=[move])


@contextmanager
def simulated_crane(
    folder,
    domain,
    namespace="",
    simulation=None,
    single_process=True,
    parameters=None,
    patience=60.0,
    name="crane",
    **settings,
):
    """The crane's nodes in lockstep, as fast as they go. Gives a `User`, whose `processes` are those nodes."""
    machine = load_machine(name)
    configuration = Configuration(machine=machine.description, simulation=simulation or Simulation(), **settings)
    path = folder / f"{namespace.strip('/')}configuration.json"
    path.write_text(configuration.model_dump_json())
    nodes = describe_graph(path, "lockstep", "plant", single_process=single_process)
    for node in nodes:
        node.parameters["patience"] = patience
    nodes[0].parameters.update({"drive_timeout": 120.0} | (parameters or {}))
    nodes[-1].parameters["real_time_factor"] = 100.0
    with ExitStack() as stack:
        processes = stack.enter_context(Processes(nodes, namespace, domain))

        def check():
            assert not processes.ended(), "\n".join(map(processes.output, processes.ended()))

        user = User(stack.enter_context(open_node("user", namespace, domain)), check)
        user.processes, user.machine, user.configuration = processes, machine, path
        yield user
