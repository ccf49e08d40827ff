"""The section of a run's report on the actuators' drift."""

from emla_bags.recording import AnyRecording
from emla_io.pages.page import Page
from emla_io.pages.series import Band, Curve, Panels, Shapes
from emla_io.pages.theme import COLOURS
from emla_model.constants import CYCLE
from emla_model.kernels.records import Records
from emla_model.loop.frames import Condition
from emla_tools.simulation.drift import FACTORS
from emla_tools.simulation.metrics import Metrics


def add_drift(page: Page, recording: AnyRecording, metrics: Metrics) -> None:
    """The factors over time and at the end. A recording without them gets no section."""
    if not (drift := metrics["drift"]):
        return
    page.section(
        "Drift",
        "Each actuator's friction and torque constant, as factors on those of its model, with ±2σ. Friction is learnt "
        "when a joint turns round, and the torque constant from the voltages of one that moves. Cold raises friction, "
        "heat lowers the torque constant, and friction that stays high on a warm machine is a sign of wear.",
    )

    def factors(conditions: Records[Condition]) -> Shapes:
        times = (conditions["cycle"] - recording.start_cycle) * CYCLE
        for index in range(len(drift)):
            for column, (factor, colour) in enumerate(zip(FACTORS, COLOURS, strict=False)):
                values, label = conditions[factor][:, index], factor.replace("_", " ")
                spread = 2 * conditions[f"{factor}_std"][:, index]
                yield 2 * index + column, Band(times, values, spread, f"{label} ± 2σ", colour)
                yield 2 * index + column, Curve(times, values, label, colour)

    panels = Panels([f"{name}: {factor.replace('_', ' ')}" for name in drift for factor in FACTORS], 2, 130)
    panels.add_pieces(recording.topics["condition"].pieces, factors)
    page.figure(panels.figure)
    page.table(
        ["Actuator", "Friction", "σ", "Torque constant", "σ", "Drifted"],
        [
            [
                name,
                *(joint[field] for factor in FACTORS for field in (factor, f"{factor}_std")),
                "yes" if joint["drifted"] else "no",
            ]
            for name, joint in drift.items()
        ],
        decimals=3,
    )
