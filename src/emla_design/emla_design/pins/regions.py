"""The places that a joint's regions allow, numbered in steps of a millimetre."""

import math

import numpy as np

from emla_design.actuator.pin_settings import PinSettings, Region, Regions
from emla_design.pins.site import PINS, Site
from emla_io.errors import InputError
from emla_io.settings import Point
from emla_io.wording import listed
from emla_model.kernels.records import Array
from emla_model.linkages.rack import Rack
from emla_model.machine.machine import Machine

_STEP = 1e-3
_OUTLINE = 73
"""The number of points with which a disc is drawn."""


class FreePin:
    """A pin in its region. Two of its coordinates are free, and its plane gives the third."""

    def __init__(self, site: Site, name: str, region: Region) -> None:
        self.name, self._within = name, region.within
        self._present = np.array(getattr(site.joint.linkage, name), float)
        self._normal = site.frame(name)[:3, :3].T @ site.normal
        self._bound = int(np.abs(self._normal).argmax())
        self._free = [axis for axis in range(3) if axis != self._bound]
        reach = region.within or 0.0
        self._low = np.array(region.min or self._present - reach, float)
        self._high = np.array(region.max or self._present + reach, float)
        if (farthest := np.abs([self._low - self._present, self._high - self._present]).max()) > site.size:
            raise InputError(f"it reaches {farthest:g} m from the pin, on an arm of {site.size:.2g} m; the unit is m")
        across = self._corners()[:, self._bound]
        if across.min() > self._high[self._bound] + _STEP / 2 or across.max() < self._low[self._bound] - _STEP / 2:
            raise InputError(
                f"the box misses the plane in which the pin turns, at {'xyz'[self._bound]} = {across.mean():.4g}; "
                "a pin is not moved along its axle"
            )
        self._first = np.round(self._low[self._free] / _STEP)
        self.shape = tuple((np.round(self._high[self._free] / _STEP) - self._first + 1).astype(int).tolist())

    def genes(self, point: Point) -> tuple[int, ...]:
        """The genes of the place that is nearest to a point."""
        steps = np.round(np.array(point)[self._free] / _STEP) - self._first
        return tuple(steps.clip(0, np.array(self.shape) - 1).astype(int).tolist())

    def value(self, genes: tuple[int, ...]) -> Point | None:
        """The place, in whole millimetres unless it is on a box's face. None where a slanted plane leaves the box."""
        point = self._in_plane((self._first + genes) * _STEP)
        if self._within and (distance := math.dist(point, self._present)) > self._within - _STEP:
            point = self._present + (point - self._present) * (self._within - _STEP) / distance
        point = np.where(np.abs(point - self._present) < _STEP / 2, self._present, point.round(3))
        inside = point.clip(self._low, self._high)
        x, y, z = (inside + 0.0).tolist()
        return (x, y, z) if math.dist(inside, point) <= _STEP else None

    def outline(self) -> Array:
        """Points around the region, (rows, 3)."""
        if not self._within:
            return self._corners()
        turn = np.linspace(0, 2 * math.pi, _OUTLINE)[:, None]
        u = self._in_plane(self._present[self._free] + [1, 0]) - self._present
        circle = np.cos(turn) * u + np.sin(turn) * np.cross(self._normal, u)
        return np.asarray(self._present + self._within * circle / np.linalg.norm(u))

    def _corners(self) -> Array:
        (left, bottom), (right, top) = self._low[self._free], self._high[self._free]
        corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]])
        return np.array([self._in_plane(corner) for corner in corners])

    def _in_plane(self, free: Array) -> Array:
        point = self._present.copy()
        point[self._free] = free
        point[self._bound] -= self._normal @ (point - self._present) / self._normal[self._bound]
        return point


class FreeRadius:
    """A pinion's radius in its range. It keeps its sign."""

    name = "radius"

    def __init__(self, site: Site, rack: Rack, bounds: tuple[float, float]) -> None:
        self._sign, (self._low, self._high) = math.copysign(1, rack.radius), bounds
        if self._high > site.size:
            raise InputError(f"it reaches {self._high:g} m, on an arm of {site.size:.2g} m; the unit is m")
        self.shape = (round((self._high - self._low) / _STEP) + 1,)

    def genes(self, radius: float) -> tuple[int, ...]:
        """The gene of the nearest radius."""
        return (min(max(round((abs(radius) - self._low) / _STEP), 0), self.shape[0] - 1),)

    def value(self, genes: tuple[int, ...]) -> float:
        """The radius that the gene stands for, m."""
        return self._sign * min(round(self._low + genes[0] * _STEP, 6), self._high)


def freedoms(site: Site, settings: PinSettings) -> list[FreePin | FreeRadius]:
    """What may move on this joint. Raises InputError for a region that does not fit it."""
    linkage, regions = site.joint.linkage, settings.regions.get(site.name)
    if regions is None and settings.within and site.pins:
        regions = Regions.model_validate(dict.fromkeys(site.pins, Region(within=settings.within)))
    free: list[FreePin | FreeRadius] = []
    for key, region in regions or ():
        if region is None or key == "max_force":
            continue
        try:
            if key in site.pins:
                free.append(FreePin(site, key, region))
            elif key == "radius" and isinstance(linkage, Rack):
                free.append(FreeRadius(site, linkage, region))
            else:
                keys = listed(site.pins) or ("radius" if isinstance(linkage, Rack) else "nothing to move")
                raise InputError(f"the joint's linkage is of type {linkage.type}, which has {keys}")
        except InputError as error:
            place = f"regions.{site.name}.{key}" if site.name in settings.regions else "within"
            raise InputError(f"pins.{place}: {error}") from None
    return free


def free_sites(machine: Machine, settings: PinSettings) -> list[Site]:
    """The joints on which something may move, from base to tool. Raises InputError for any bad region."""
    for name in settings.regions:
        try:
            machine.index(name)
        except InputError as error:
            raise InputError(f"pins.regions: {error}") from None
    names = [
        j.name for j in machine.joints if j.name in settings.regions or (settings.within and j.linkage.type in PINS)
    ]
    if settings.within and not names:
        raise InputError(f"pins.within: {machine.name} has no cylinder and no four-bar, so no pins to move")
    return [site for site in (Site(machine, name) for name in names) if freedoms(site, settings)]
