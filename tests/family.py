"""The family of elastic cranes that the default settings must survive, with a controller that is told none of it.

`elastic_crane` with its hinges rigid or 0.25 to 8 times as compliant, its drive trains 0.5 to 3 times as compliant,
0 to 3 times its backlash, 0 to 400 kg, and voltage or torque drives.
"""

from dataclasses import dataclass, replace

import numpy as np
from random_arms import bundled

from emla_model.loop.configuration import Simulation


@dataclass(frozen=True)
class Member:
    """`hinges` and `trains` are factors on the compliance, and 0 makes them rigid. `backlash` is a factor too."""

    hinges: float = 1.0
    trains: float = 1.0
    backlash: float = 1.0
    payload: float = 300.0
    torque_mode: bool = False
    seed: int = 0

    @property
    def machine(self):
        """For the plant. The controller gets `crane`."""
        crane = bundled("elastic_crane")
        file, chain, hinges = crane.description, crane.chain.copy(), crane.hinges[: None if self.hinges else 0].copy()
        chain["stiffness"] *= 1 / self.trains if self.trains else 0.0
        chain["backlash"] *= self.backlash if self.trains else 0.0
        hinges["stiffness"] /= self.hinges
        hinges["damping"] /= self.hinges
        joints = {
            name: entry.model_copy(update={"stiffness": stiffness or None, "backlash": backlash})
            for (name, entry), (stiffness, backlash) in zip(
                file.joints.items(), chain[["stiffness", "backlash"]].tolist(), strict=True
            )
        }
        flex = [
            hinge.model_copy(update={"stiffness": hinge.stiffness / self.hinges}) for hinge in file.flex if self.hinges
        ]
        description = file.model_copy(update={"joints": joints, "flex": tuple(flex)})
        return replace(crane, chain=chain, hinges=hinges, description=description)

    @property
    def simulation(self):
        return Simulation(payload=self.payload, seed=self.seed)


def family_member(seed):
    """One in eight has rigid hinges. Compliances are uniform in their logarithm, backlash and payload in themselves."""
    random = np.random.default_rng([seed, 13])
    hinges, trains = np.exp(random.uniform(np.log([0.25, 0.5]), np.log([8, 3]))).tolist()
    rigid, backlash, payload = random.random() < 1 / 8, random.uniform(0, 3), random.uniform(0, 400)
    return Member(0.0 if rigid else hinges, trains, backlash, payload, bool(seed % 2), seed)


CORNERS = {
    "nominal": Member(),
    "soft": Member(hinges=8, trains=3, backlash=3, payload=400, seed=1),
    "soft_and_empty": Member(hinges=8, trains=3, backlash=3, payload=0, torque_mode=True, seed=2),
    "soft_and_tight": Member(hinges=8, trains=0.5, backlash=0, payload=400, torque_mode=True, seed=3),
    "stiff": Member(hinges=0.25, trains=0.5, backlash=0, payload=0, seed=4),
    "stiff_and_loose": Member(hinges=0, trains=0.5, backlash=3, payload=0, seed=5),
    "soft_trains": Member(hinges=0, trains=3, backlash=3, payload=400, torque_mode=True, seed=6),
}
