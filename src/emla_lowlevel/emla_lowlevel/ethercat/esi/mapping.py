"""Choosing PDOs that hold the wanted entries, within what the device allows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from emla_lowlevel.ethercat.entries import PDO_ASSIGNMENT
from emla_lowlevel.ethercat.esi.device import Address, Device, Direction, Pdo, SyncManager, Variable

_USUAL_ENTRIES = 8
"""What a PDO that the dictionary does not describe is taken to hold."""
_MAX_STEPS = 5000
"""Of the search among fixed PDOs, whose combinations a file could make countless."""
_PADDING = Variable(0, 0, "padding", 8, "uint8")


@dataclass(frozen=True)
class Request:
    """An entry that is to be mapped."""

    variable: Variable
    axis: int
    needed: bool


@dataclass(frozen=True)
class Layout:
    """The PDOs of one direction, with the contents that they are to have."""

    pdos: tuple[Pdo, ...]
    is_written: bool = False

    @property
    def addresses(self) -> set[Address]:
        """Of all that they hold."""
        return _addresses(self.pdos)


def process_data_managers(device: Device, direction: Direction) -> list[SyncManager]:
    """The sync managers for outputs, or for inputs."""
    return [each for each in device.sync_managers if each.kind == ("outputs" if direction == "rpdo" else "inputs")]


def at_power_on(device: Device, direction: Direction) -> Layout:
    """What the device exchanges if the master changes nothing."""
    assigned = (pdo for pdo in device.pdos(direction) if pdo.sync_manager is not None and pdo.entries)
    return Layout(tuple(sorted(assigned, key=lambda pdo: pdo.sync_manager or 0)))


def lay_out(
    device: Device, direction: Direction, requests: Sequence[Request], is_avoided: Callable[[Variable], bool]
) -> Layout | None:
    """PDOs with all that is needed, and as much as fits of the other requests, of which the first count most.

    Free PDOs are preferred, since they hold nothing else. Of fixed ones, those with few `is_avoided` entries win.
    """
    if not (managers := process_data_managers(device, direction)):
        return None
    chooser = _Chooser(device, direction, managers[0])
    mappable = [each for each in requests if each.needed or direction in each.variable.mappable]
    return chooser.written(mappable) or chooser.assigned(mappable, is_avoided)


def _addresses(pdos: Sequence[Pdo]) -> set[Address]:
    return {address for pdo in pdos for address in pdo.addresses}


class _Chooser:
    """The rules of one sync manager."""

    def __init__(self, device: Device, direction: Direction, manager: SyncManager) -> None:
        self._device, self._direction, self._manager = device, direction, manager
        usual = [pdo for pdo in device.pdos(direction) if pdo.sync_manager in (manager.index, None)]
        self._offered = sorted(usual, key=lambda pdo: pdo.sync_manager is None)
        self._kept = [pdo for pdo in self._offered if pdo.mandatory and pdo.sync_manager is not None]
        if not (device.coe and device.coe.pdo_assign):
            self._offered = self._kept = [pdo for pdo in self._offered if pdo.sync_manager is not None]
        self._most_pdos = self._length(PDO_ASSIGNMENT + manager.index) or 254
        self._steps = 0

    def _length(self, index: int) -> int:
        """How many entries the dictionary gives an array."""
        return sum((index, sub_index) in self._device.dictionary for sub_index in range(1, 255))

    def _is_free(self, pdo: Pdo) -> bool:
        count = self._device.dictionary.get((pdo.index, 0))
        is_locked = pdo.fixed or (count is not None and not count.settable)
        return bool(self._device.coe and self._device.coe.pdo_config) and not is_locked

    def _allows(self, pdos: Sequence[Pdo]) -> bool:
        indices = {pdo.index for pdo in pdos}
        fits = sum(pdo.bits for pdo in pdos) <= 8 * (self._manager.max_size or 0xFFFF)
        return fits and len(pdos) <= self._most_pdos and not any(pdo.excludes & indices for pdo in pdos)

    def written(self, requests: Sequence[Request]) -> Layout | None:
        """In PDOs whose contents the master writes, beside any fixed ones that must stay."""
        fixed = [pdo for pdo in self._kept if not self._is_free(pdo)]
        free = [pdo for pdo in self._offered if self._is_free(pdo)][:254]
        held = _addresses(fixed)
        wanted = [each for each in requests if each.variable.address not in held]
        if not free or any(self._direction not in each.variable.mappable for each in wanted):
            return None
        while not (pdos := self._filled(fixed, free, wanted)):
            if not (optional := [each for each in wanted if not each.needed]):
                return None
            wanted.remove(optional[-1])
        return Layout(pdos, is_written=True)

    def _filled(self, fixed: list[Pdo], free: list[Pdo], requests: Sequence[Request]) -> tuple[Pdo, ...]:
        """Each axis starts in a PDO of its own if one is left, since drives with several axes tend to demand that."""
        contents: dict[int, list[Variable]] = {}
        by_index = {pdo.index: pdo for pdo in free}
        room = {pdo.index: self._length(pdo.index) or max(len(pdo.entries), _USUAL_ENTRIES) for pdo in free}
        pads, kept = self._pads(), {pdo.index for pdo in self._kept}
        for axis in sorted({each.axis for each in requests}):
            rest = sorted(
                (each.variable for each in requests if each.axis == axis), key=lambda each: each.bits % 16 > 0
            )
            own = {each.address for each in rest}
            if bits := -sum(each.bits for each in rest) % (16 if pads else 8):
                rest.append(replace(_PADDING, bits=bits, type="uint8" if bits == 8 else f"bit{bits}"))
            ranks = {
                pdo.index: (pdo.index in contents, pdo.index not in kept, own.isdisjoint(pdo.addresses)) for pdo in free
            }
            for pdo in sorted(free, key=lambda pdo: ranks[pdo.index]):
                others = [replace(by_index[index], entries=()) for index in {*contents, pdo.index}]
                space = room[pdo.index] - len(contents.get(pdo.index, ()))
                if rest and space and self._allows([*fixed, *others]):
                    contents.setdefault(pdo.index, []).extend(rest[:space])
                    del rest[:space]
            if rest:
                return ()
        untouched = [pdo for pdo in free if pdo.index in kept and pdo.index not in contents and pdo.entries]
        filled = [replace(by_index[index], entries=tuple(entries)) for index, entries in contents.items()]
        pdos = sorted([*fixed, *untouched, *filled], key=self._offered_place)
        return tuple(pdos) if self._allows(pdos) and not _repeats(pdos) else ()

    def _offered_place(self, pdo: Pdo) -> int:
        return next(place for place, each in enumerate(self._offered) if each.index == pdo.index)

    def _pads(self) -> bool:
        """Whether the vendor pads its own PDOs to whole words. Other drives may refuse padding."""
        pdos = (*self._device.rpdo, *self._device.tpdo)
        is_padded = any(entry.index == 0 for pdo in pdos for entry in pdo.entries)
        return is_padded and all(pdo.bits % 16 == 0 for pdo in pdos)

    def assigned(self, requests: Sequence[Request], is_avoided: Callable[[Variable], bool]) -> Layout | None:
        """In PDOs as the vendor has filled them."""
        holders: dict[Address, list[Pdo]] = {each.variable.address: [] for each in requests}
        for pdo in sorted(self._offered, key=lambda pdo: pdo.bits):
            for address in holders.keys() & _addresses([pdo]):
                holders[address].append(pdo)
        needed = [each.variable.address for each in requests if each.needed]
        optional = [each.variable.address for each in requests if not each.needed]

        def cost(pdos: Sequence[Pdo]) -> tuple[int, list[bool], int]:
            held = _addresses(pdos)
            avoided = sum(is_avoided(entry) for pdo in pdos for entry in pdo.entries)
            return avoided, [each not in held for each in optional], sum(pdo.bits for pdo in pdos)

        def extended(pdos: list[Pdo]) -> list[Pdo]:
            for address in optional:
                if address not in _addresses(pdos):
                    more = ([*pdos, each] for each in holders[address][:16])
                    pdos = min([pdos, *(each for each in more if self._allows(each) and not _repeats(each))], key=cost)
            return pdos

        covers = self._covers([pdo for pdo in self._kept if pdo.entries], needed, holders)
        if (best := min(map(extended, islice(covers, 64)), key=cost, default=None)) is None:
            return None
        return Layout(tuple(sorted(best, key=self._offered_place)))

    def _covers(self, pdos: list[Pdo], needed: list[Address], holders: dict[Address, list[Pdo]]) -> Iterator[list[Pdo]]:
        """The allowed ways to add PDOs to `pdos` so that they hold what is needed."""
        held = _addresses(pdos)
        if (missing := next((each for each in needed if each not in held), None)) is None:
            yield pdos
            return
        for pdo in holders[missing]:
            self._steps += 1
            if self._steps <= _MAX_STEPS and self._allows([*pdos, pdo]) and not held & _addresses([pdo]):
                yield from self._covers([*pdos, pdo], needed, holders)


def _repeats(pdos: Sequence[Pdo]) -> bool:
    """Whether an entry is mapped twice."""
    return sum(len(pdo.addresses) for pdo in pdos) > len(_addresses(pdos))
