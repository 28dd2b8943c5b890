"""Whether sff can write the file that a mask machine needs."""

from typing import NamedTuple

from ..diagnostics import Code, SffError, Span, fail, listing
from ..ir.formats import ANYCUBIC_VERSIONS, CTB_VERSION, LAST_ANYCUBIC_VERSION
from ..ir.machines import Machine
from ..ir.processes.vat import LiftMachine

_HAND_OVER = (
    "set `format = threemf` in the target, and slice that plate, with its supports, in the printer's own slicer"
)
_FIRST_WITH_DISPLAY = 516  # earlier Anycubic files give one size of pixel, and not the display's
_SQUARE = 5e-5  # published display sizes are rounded by up to this share


class Unwritten(NamedTuple):
    """A file that a printer needs and sff does not write, and the way round."""

    needs: str
    help: str = _HAND_OVER


def unwritten_file(machine: Machine) -> Unwritten | None:
    if not isinstance(machine, LiftMachine):
        return None
    if machine.format == "ctb" and machine.encrypted:
        return Unwritten("an encrypted CTB file")
    if machine.format == "ctb" and machine.written_version != CTB_VERSION:
        other = f"or try `file_version = {CTB_VERSION}`, which this printer is not known to take"
        return Unwritten(f"CTB version {machine.written_version}", f"{_HAND_OVER}; {other}")
    if machine.format == "anycubic" and machine.file_suffix:
        if not (versions := ANYCUBIC_VERSIONS[machine.file_suffix]):
            return Unwritten(f"Anycubic's `.{machine.file_suffix}` file")
        if min(versions) > LAST_ANYCUBIC_VERSION:
            return Unwritten(f"Anycubic version {min(versions)}")
    return None


def check_mask_file(machine: LiftMachine, target: Span) -> None:
    def refusal(key: str, message: str, help: str) -> SffError:
        is_own = key in machine.origins and not machine.origins[key].span.source.built_in
        return fail(Code.FORMAT_LIMIT, message, machine.origins[key].span if is_own else target, help=help)

    if unwritten := unwritten_file(machine):
        message = f"`{machine.name}` needs {unwritten.needs}, which sff does not write"
        raise refusal("file_version", message, unwritten.help)
    for key, usual in machine.file_format.fixed_mirrors:
        if getattr(machine, key) != usual:
            message = f"the `{machine.format}` format cannot record `{key} = {str(not usual).lower()}`"
            raise refusal(
                key, message, f"set it to {str(usual).lower()}, as on every printer known to read this format"
            )
    if machine.format != "anycubic":
        for key in ("file_suffix",) if machine.format == "ctb" else ("file_suffix", "file_version"):
            # An inherited value may be for an inherited format, in place of which the spec has chosen this one.
            origins = machine.origins
            is_inherited = key in origins and origins[key].owner != origins["format"].owner
            if key in origins and not (is_inherited and not origins["format"].span.source.built_in):
                raise refusal(key, f"the `{machine.format}` format has no use for `{key}`", "remove it")
        return
    if not machine.file_suffix:
        help = "set the one that the printer lists, such as `file_suffix = pwmx`"
        raise fail(Code.MISSING, "the `anycubic` format needs a `file_suffix`", target, help=help)
    if machine.written_version not in (versions := ANYCUBIC_VERSIONS[machine.file_suffix]):
        message = f"a `.{machine.file_suffix}` file has no version {machine.written_version}"
        raise refusal("file_version", message, f"set `file_version` to {listing(map(str, sorted(versions)))}")
    across, down = (1000 * length / count for length, count in zip(machine.build_volume, machine.pixels))
    if machine.written_version < _FIRST_WITH_DISPLAY and abs(across / down - 1) > _SQUARE:
        message = f"Anycubic version {machine.written_version} has square pixels, not {across:g} x {down:g} um"
        raise refusal("build_volume", message, "correct `build_volume` or `pixels`")
