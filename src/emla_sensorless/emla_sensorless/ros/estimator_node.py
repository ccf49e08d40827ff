"""The `pik_estimator` node: motor torque and speed in, force and velocity at the rod out."""

from collections.abc import Sequence

from emla_model.constants import STRIDE
from emla_model.kernels.records import Frame
from emla_model.loop.frames import DriveState, EstimateFlag, Reference
from emla_node.health import Health, Level
from emla_node.loop_node import OUTER_ESTIMATE, LoopNode
from emla_node.main import run_node
from emla_sensorless.estimator.estimator import PikEstimator
from emla_sensorless.estimator.tracking.condition import describe_drift


class EstimatorNode(LoopNode):
    """Publishes an estimate for each drive state, and the actuators' condition ten times a second."""

    def __init__(self) -> None:
        super().__init__("pik_estimator")
        block = PikEstimator(self.machine)
        block.warm_up()
        report_estimator(self, block)
        send, send_outer = self.sender("estimate"), self.sender("estimate", OUTER_ESTIMATE)
        send_condition = self.sender("condition")

        def step(state: Frame[DriveState], reference: Frame[Reference]) -> None:
            send(block.step(state, reference))
            if int(state["cycle"]) % STRIDE == 0:
                send_outer(block.output)
            if block.is_condition_due:
                send_condition(block.condition)

        self.on_each_state(step, "reference")


def report_estimator(node: LoopNode, estimator: PikEstimator) -> None:
    """Add the estimator's health to a node's diagnostics."""
    names, prefix = node.machine.joint_names, node.configuration.joint_prefix
    node.reports["estimator"] = lambda: _health(estimator, names, prefix)
    node.reports["drift"] = lambda: _drift(estimator, names, prefix)


def _drift(estimator: PikEstimator, joints: Sequence[str], prefix: str) -> Health:
    condition, values = estimator.condition, dict[str, object]()
    if not condition["cycle"]:
        return Health(Level.OK, "no drive states", values)
    for index, joint in enumerate(joints):
        for field, digits in (("friction", 2), ("torque_constant", 3)):
            key = f"{prefix}{joint} {field.replace('_', ' ')}"
            values[f"{key} (factor)"] = f"{condition[field][index]:.{digits}f}"
            values[f"{key} deviation"] = f"{condition[f'{field}_std'][index]:.{digits}f}"
    drifted = [
        f"{prefix}{joint} has {describe_drift(condition['friction'][index], condition['torque_constant'][index])}"
        for index, joint in enumerate(joints)
        if estimator.output["flags"][index] & EstimateFlag.DRIFTED
    ]
    return Health(Level.WARN if drifted else Level.OK, "; ".join(drifted) or "no drift from the models found", values)


def _health(estimator: PikEstimator, joints: Sequence[str], prefix: str) -> Health:
    deviations, flags = estimator.output["force_std"].tolist(), estimator.output["flags"].tolist()
    values: dict[str, object] = {
        f"{prefix}{joint} force deviation (N)": f"{deviation:.0f}"
        for joint, deviation in zip(joints, deviations, strict=False)
    }
    for joint, (force, velocity) in estimator.shadow_errors().items():
        values[f"{prefix}{joint} shadow force error (N RMS)"] = f"{force:.0f}"
        values[f"{prefix}{joint} shadow velocity error (m/s RMS)"] = f"{velocity:.3g}"
    warnings = []
    for flag, text in (
        (EstimateFlag.OUT_OF_RANGE, "outside the training range"),
        (EstimateFlag.PHYSICS_ONLY, "no PIK model, so M2L alone"),
    ):
        if names := [prefix + joint for joint, bits in zip(joints, flags, strict=False) if bits & flag]:
            warnings.append(f"{text}: {', '.join(names)}")
    return Health(Level.WARN if warnings else Level.OK, "; ".join(warnings) or "within the training range", values)


def main() -> None:
    """Run the node."""
    run_node(EstimatorNode)
