"""The actuator of one joint: a design that does each task, fits between its pins, and goes into the machine file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from emla_design.actuator.design import Design
from emla_design.actuator.duty import Duty
from emla_design.actuator.evaluator import Evaluator
from emla_design.actuator.settings import SizingSettings
from emla_design.pins.demand import Demand
from emla_design.pins.site import PINS, Site
from emla_design.search.sizing import Sizing, size
from emla_design.search.space import pareto_front, rank
from emla_design.study.study import Study
from emla_io.rounding import rounded
from emla_model.machine.machine_file import JointSettings

_SPEED_MARGIN = 1.5
"""The most that `max_speed` allows over the tasks' speed."""


@dataclass(frozen=True)
class SizedJoint:
    """A joint's sizing, for one of its `site.count` actuators. Each check is that of the task that is worst for it."""

    site: Site
    sizing: Sizing

    @property
    def name(self) -> str:
        """The joint's name."""
        return self.site.name

    @property
    def design(self) -> Design:
        """The pick, or the nearest design."""
        return self.sizing.pick

    @property
    def masses(self) -> tuple[float, float]:
        """The masses of barrel and rod, as the machine file gets them, kg."""
        return rounded(self.design.body.barrel_mass, 4), rounded(self.design.body.rod_mass, 4)

    @property
    def room(self) -> float | None:
        """The least distance between the pins, m. A rack or a slide has none."""
        return float(self.site.present.lengths.min()) if self.site.pins else None

    @property
    def overhang(self) -> float:
        """By how much the closed actuator is longer than that, m."""
        return max(self.design.body.closed_length - (self.room or math.inf), 0.0)

    @property
    def failure(self) -> str:
        """Why no design is feasible."""
        nearest = f"the nearest, {self.design.actuator.name}, violates {self.design.failures}"
        return f"{self.name} has no feasible design: {nearest}"

    def fitted(self, entry: JointSettings, is_untimed: bool) -> JointSettings:
        """The entry with this actuator. Where a move `is_untimed`, it runs at `max_speed`, so that gets no margin.

        Otherwise the margin ends where the screw's speed, or the brake's energy, which goes with v², is used up.
        """
        design, body = self.design, self.design.body
        screw, brake = (max(1 - design.check(name).margin, 1e-9) for name in ("screw_speed", "brake_energy"))
        margin = 1.0 if is_untimed else min(_SPEED_MARGIN, 1 / screw, 1 / math.sqrt(brake))
        actuator = design.actuator.model_copy(update={"max_speed": rounded(margin * design.basis.duty.peak_speed, 4)})
        springs = {"stiffness": rounded(body.stiffness, 3), "backlash": rounded(body.backlash, 3)}
        return with_masses(entry, self.masses).model_copy(update={"actuator": actuator, "pik": None} | springs)


def with_masses(entry: JointSettings, masses: tuple[float, float]) -> JointSettings:
    """The entry with these masses of barrel and rod (kg) in place of those of its actuator."""
    if entry.linkage.type not in PINS:
        return entry.model_copy(update={"actuator_mass": rounded(sum(masses), 4)})
    linkage = entry.linkage.model_copy(update=dict(zip(("barrel_mass", "rod_mass"), masses, strict=True)))
    return entry.model_copy(update={"linkage": linkage, "actuator_mass": 0.0})


def size_joint(site: Site, demands: Sequence[Demand], study: Study, earlier: Sequence[Design] = ()) -> SizedJoint:
    """`demands` are all tasks in a row, and then each alone if there are several.

    As long as the first of the `earlier` designs passes, the choice is among those, with no new search.
    A trunnion is used only if no design fits between the pins.
    """
    mounts = (False, True) if site.pins and study.settings.machine.trunnion else (False,)
    cases = [[replace(demand, trunnion=mount).duty(site.present) for demand in demands] for mount in mounts]
    for duties in cases:
        if earlier and _rechecked(earlier[0], duties, study.settings).feasible:
            return SizedJoint(site, _choice([_rechecked(each, duties, study.settings) for each in earlier], study))
    for duties in cases:
        if (sizing := _size_for_each(duties, study)).front:
            break
    return SizedJoint(site, sizing)


def _size_for_each(duties: Sequence[Duty], study: Study) -> Sizing:
    """The tasks in a row set the efficiency. But an easy task must not hide that another, repeated, is too much."""
    sizing = size(duties[0], study.catalogue, study.settings, seed=study.seed)
    if len(duties) == 1 or not sizing.front:
        return sizing
    designs = [_rechecked(design, duties, study.settings) for design in sizing.best_of_each_motor]
    if not _rechecked(sizing.pick, duties, study.settings).feasible:
        for duty in duties[1:]:
            alone = size(duty, study.catalogue, study.settings, seed=study.seed)
            designs += [_rechecked(design, duties, study.settings) for design in alone.best_of_each_motor]
    return _choice(designs, study)


def _choice(designs: Sequence[Design], study: Study) -> Sizing:
    """The sizing that has only these designs, all for one duty, to choose from."""
    best = {design.motor.name: design for design in sorted(designs, key=rank, reverse=True)}
    ordered = sorted(best.values(), key=lambda design: (design.rated_power, design.motor.name))
    return Sizing(
        designs[0].basis.duty, study.settings, study.seed, pareto_front(ordered), ordered, len(designs), len(designs)
    )


def _rechecked(design: Design, duties: Sequence[Duty], settings: SizingSettings) -> Design:
    """The same parts on the first duty, with each check as it is on the duty that is worst for it."""
    same = settings.model_copy(update={"screws": (design.screw,), "bearings": (design.basis.spindle.bearing,)})
    each = [Evaluator(duty, same).design(design.motor, design.ratio, design.screw.lead) for duty in duties]
    by_check = zip(*(judged.checks for judged in each), strict=True)
    return replace(each[0], checks=tuple(min(checks, key=lambda check: check.margin) for checks in by_check))
