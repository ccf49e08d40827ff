"""What an ESI file holds."""

from contextlib import suppress
from pathlib import Path

from emla_io.errors import InputError
from emla_io.wording import listed
from emla_lowlevel.ethercat.esi.axes import axes_of
from emla_lowlevel.ethercat.esi.choice import products
from emla_lowlevel.ethercat.esi.design import design
from emla_lowlevel.ethercat.esi.device import Device
from emla_lowlevel.ethercat.esi.draft import Answers
from emla_lowlevel.ethercat.esi.reader import Esi, newest
from emla_tools.onboarding.findings import Findings


def check_esi(path: Path) -> Findings:
    """Each product in its newest revision, and what `emla profile` can make of it."""
    esi = Esi(path)
    header = "type", "name", "product", "revision", "others", "for emla"
    rows: list[tuple[object, ...]] = []
    notes, problems = [], []
    for revisions in products(esi.identities):
        identity = newest(revisions)
        try:
            device = esi.device(identity)
        except InputError as error:
            use = "cannot be read"
            problems.append(str(error))
        else:
            use, reason = _use(device)
            notes += [*device.notes, *filter(None, [reason])]
        numbers = f"0x{identity.product_id:08X}", f"0x{identity.revision:08X}"
        rows.append((identity.type, identity.name[:40], *numbers, len(revisions) - 1, use))
    summary = f"ESI file of {esi.vendor} (vendor 0x{esi.vendor_id:08X}): {len(rows)} device(s)"
    return Findings(
        summary, header, rows, [*dict.fromkeys(notes), "`emla profile` writes a device's profile."], problems
    )


def _use(device: Device) -> tuple[str, str]:
    """What it is, and why it has no profile if it has none."""
    axes = len(axes_of(device))
    try:
        draft = design(device, Answers(brake="automatic" if axes else None))
    except InputError as error:
        return "no profile", str(error).splitlines()[0].removeprefix(f"{device.source}: ")
    if not axes:
        entries = [each for pdos in draft.pdos.values() for _, channels in pdos for each in channels]
        if any("state_interface" in entry.keys for entry in entries):
            return "encoder", ""
        return "terminal" if entries else "coupler", ""
    brakes = "automatic brake only"
    with suppress(InputError):
        design(device, Answers(brake="release-high"))
        brakes = "any brake"
    return listed(["drive", *[f"{axes} axes"] * (axes > 1), brakes]), ""
