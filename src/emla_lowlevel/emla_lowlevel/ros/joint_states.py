"""The drive state as `sensor_msgs/JointState`, at a rate that suits other nodes."""

from array import array
from itertools import compress

import numpy as np
from sensor_msgs.msg import JointState

from emla_model.constants import CYCLE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Frame, Records, new_frame
from emla_model.linkages.strokes import stroke
from emla_model.loop.frames import DriveState, DriveStatus, Estimate
from emla_model.loop.pooling import Pooling
from emla_model.loop.rod_force import known_force
from emla_model.machine.geometry import hanging_positions
from emla_model.physics.joint import JointRecord
from emla_msgs.msg import Estimate as EstimateMessage
from emla_node.executor import take_all
from emla_node.loop_node import OUTER_ESTIMATE, LoopNode
from emla_node.qos import NEWEST
from emla_node.wire import Slot


@kernel
def fill_efforts(
    state_frame: Frame[DriveState], estimate_frame: Frame[Estimate], chain: Records[JointRecord], efforts: Array
) -> None:
    """count·F·dx/dq: the torque (N·m) or force (N) that each joint gets from its actuators, or NaN."""
    state, estimate = state_frame[()], estimate_frame[()]
    for index in range(len(chain)):
        force = known_force(chain[index].actuator, state, estimate, index)[0]
        efforts[index] = chain[index].count * force * stroke(chain[index], state.position[index])[1]


class JointStates:
    """Publishes the encoders' positions, their mean velocities since the message before, and the joints' efforts.

    Passive joints follow the driven ones, as they would hang at rest on a level base. Nothing measures them.
    """

    def __init__(self, node: LoopNode, rate: float) -> None:
        machine = self._machine = node.machine
        names = [node.configuration.joint_prefix + name for name in (*machine.joint_names, *machine.passive_joints)]
        self._message = JointState(name=names)
        self._publisher = node.create_publisher(JointState, "joint_states", 10)
        self._interval = round(1 / (rate * CYCLE))
        self._position = np.zeros(len(names))
        self._cycle, self._homed, self._pooling = 0, [1] * len(names), Pooling(node.machine)
        self._chain, self._estimate, self._efforts = node.machine.chain, Slot(Estimate), np.zeros(len(names))
        self.estimates = node.create_subscription(
            EstimateMessage, OUTER_ESTIMATE, self._estimate.load, NEWEST, raw=True
        )
        """No executor should serve this: only the newest is needed, and `update` fetches it."""
        fill_efforts(new_frame(DriveState), self._estimate.frame, self._chain, self._efforts)
        hanging_positions(machine, machine.home)  # both are compiled now

    def update(self, state: Frame[DriveState], status: Frame[DriveStatus], cycle: int) -> None:
        """Publish, if it is time. Joints that are not homed are left out, also from the first message afterwards."""
        cycles = cycle - self._cycle
        if 0 <= cycles < self._interval:
            return
        joints = len(self._chain)
        position, homed = state["position"][:joints], status["homed"][:joints].tolist()
        if passive := len(self._position) - joints:
            position = np.append(position, hanging_positions(self._machine, position))
            homed += [min(homed)] * passive
        velocity = (position - self._position) / (cycles * CYCLE) if self._cycle and cycles > 0 else 0 * position
        self._position[:], self._cycle = position, cycle
        message = self._message
        message.header.stamp.sec, message.header.stamp.nanosec = int(state["sec"]), int(state["nanosec"])
        message.position, message.velocity = array("d", position.tobytes()), array("d", velocity.tobytes())
        for estimate, _ in take_all(self.estimates):
            self._estimate.load(estimate)
        fill_efforts(self._pooling.of(state), self._estimate.frame, self._chain, self._efforts)
        message.effort = array("d", self._efforts.tobytes())
        known, self._homed = list(map(min, homed, self._homed)), homed
        if any(known):
            self._publisher.publish(message if all(known) else _only(message, known))

    def expect_jump(self) -> None:
        """Joints have been told where they stand, which is no velocity."""
        self._cycle = 0


def _only(message: JointState, chosen: list[int]) -> JointState:
    fields = ("name", "position", "velocity", "effort")
    return JointState(header=message.header, **{key: list(compress(getattr(message, key), chosen)) for key in fields})
