"""`emla profile`."""

import os
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from emla_io.errors import InputError

if TYPE_CHECKING:
    from emla_lowlevel.ethercat.esi.device import Identity
    from emla_lowlevel.ethercat.esi.reader import Esi
    from emla_lowlevel.ethercat.esi.writer import Written
    from emla_lowlevel.ethercat.profile import Brake

BrakeControl = StrEnum("BrakeControl", "automatic release-high release-low")


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(profile)


def profile(
    file: Annotated[Path, typer.Argument(metavar="ESI", help="The vendor's description of the slave, in XML.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The profile to write. Default: print it.")] = None,
    device: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The device's type, name or product code, if the file has several."),
    ] = None,
    revision: Annotated[
        str | None,
        typer.Option(metavar="N", help="The device's revision, as `emla scan` shows it. Default: the newest."),
    ] = None,
    module: Annotated[
        list[str] | None,
        typer.Option(
            metavar="IDENT", help="The module in the next slot. May be repeated. Default: one for torque mode."
        ),
    ] = None,
    brake: Annotated[
        BrakeControl | None,
        typer.Option(help="How the brake opens: by the drive itself, or when an output bit is high, or low."),
    ] = None,
    brake_object: Annotated[
        str | None, typer.Option(metavar="ENTRY", help="The output with the brake's bit. Default: 0x60FE:01.")
    ] = None,
    brake_bit: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=31, help="The brake's bit in that output. Default: 0.")
    ] = None,
    counts_per_turn: Annotated[
        float | None,
        typer.Option(
            metavar="N", help="Encoder counts for a turn of the motor, or of the joint for a separate encoder."
        ),
    ] = None,
    position_unit: Annotated[
        str | None,
        typer.Option(
            metavar="UNIT", help="If the position is the joint's own: one count, such as '0.001 deg' or '5 um'."
        ),
    ] = None,
    speed_unit: Annotated[
        str | None,
        typer.Option(
            metavar="UNIT", help="The unit of the speed, 0x606C, such as '0.1 rpm' or counts/s. Default: it is derived."
        ),
    ] = None,
    rated_torque: Annotated[
        str | None,
        typer.Option(
            metavar="UNIT",
            help="The unit of the rating, 0x6076: mNm (default), uNm, mA or mA-rms. Or 'actuator', or N·m.",
        ),
    ] = None,
    deceleration_unit: Annotated[
        str | None,
        typer.Option(
            metavar="UNIT",
            help="The unit of 0x6084, such as rpm/s or counts/s2. With it, the drive ramps down if the bus fails.",
        ),
    ] = None,
    values: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="ENTRY=N",
            help="A value for one of the slave's objects, as in 0x6072=3000. May be repeated.",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a slave's profile from its ESI (EtherCAT slave information) file, and list what that cannot tell."""
    from emla_io.files import write_text
    from emla_lowlevel.ethercat.esi import options
    from emla_lowlevel.ethercat.esi.choice import choose
    from emla_lowlevel.ethercat.esi.draft import Answers
    from emla_lowlevel.ethercat.esi.reader import Esi
    from emla_lowlevel.ethercat.esi.writer import write_profile

    counts = None if counts_per_turn is None else options.positive("--counts-per-turn", counts_per_turn)
    answers = Answers(
        brake=cast("Brake", brake.value) if brake else None,
        brake_object=None if brake_object is None else options.address("--brake-object", brake_object),
        brake_bit=brake_bit,
        counts_per_turn=counts,
        position_unit=None if position_unit is None else options.position_unit(position_unit),
        speed_unit=None if speed_unit is None else options.speed_unit(speed_unit, counts),
        deceleration_unit=None if deceleration_unit is None else options.deceleration_unit(deceleration_unit, counts),
        rated_torque=None if rated_torque is None else options.torque_rating(rated_torque),
        values=dict(map(options.setting, values or ())),
    )
    modules = [options.whole_number("--module", each) for each in module or ()]
    esi = Esi(file)
    identity = choose(esi, device, None if revision is None else options.whole_number("--revision", revision))
    written = write_profile(esi.device(identity, modules), answers, out or Path("profile.yaml"))
    if out is None:
        print(written.text, end="")
        return
    if os.path.isfile(out) and (not force or os.path.samefile(out, file)):
        raise InputError(f"{out}: this file exists; give another name" + ", or --force to replace it" * (not force))
    write_text(out, written.text)
    _report(esi, identity, written, out, has_chosen=revision is not None)


def _report(esi: "Esi", identity: "Identity", written: "Written", out: Path, *, has_chosen: bool) -> None:
    from emla_io.console import say, warn
    from emla_io.wording import listed

    say(f"Wrote {out} for {identity}.", "bold")
    same = (each for each in esi.identities if (each.product_id, each.type) == (identity.product_id, identity.type))
    if not has_chosen and (others := [f"0x{each.revision:08X}" for each in same if each != identity]):
        say(f"The file also has the revision {listed(others, 8)}. If `emla scan` shows that, give --revision.")
    if written.checks:
        say("\n".join(["Check against the manual:", *(f"  - {each}" for each in written.checks)]))
    if written.unsettled:
        lines = (f"  line {number}: {remark}" for number, remark in written.unsettled)
        warn("\n".join([f"Emulated slaves run with {out} as it is. Real ones need each 'unsettled' replaced:", *lines]))
