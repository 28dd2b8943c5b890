"""The rules of a sintering target that span several settings."""

from ..diagnostics import Code, SffError, fail
from ..ir.job import Target
from ..ir.processes.sinter import SinterMachine
from .blocks import BlockBody

_OUTLINE_SETTINGS = ("xy_compensation", "first_layer_compensation", "beam_offset")


def check_sinter_target(target: Target, body: BlockBody) -> None:
    machine = target.machine
    assert isinstance(machine, SinterMachine)

    def refusal(code: Code, key: str, message: str, help: str) -> SffError:
        return fail(code, message, machine.origins[key].span, help=help)

    check_even_layers(target)
    if machine.gap < machine.narrowest_gap:
        message = f"parts that are {machine.gap:g} mm apart would fuse on `{machine.name}`"
        raise refusal(Code.OUT_OF_RANGE, "gap", message, f"make `gap` at least {machine.narrowest_gap:g} mm")
    if 0 < machine.stripe_width < machine.beam_diameter:
        message = f"stripes of {machine.stripe_width:g} mm are narrower than the beam of `{machine.name}`"
        raise refusal(Code.OUT_OF_RANGE, "stripe_width", message, "widen them, or write `0 mm` for none")
    if machine.stripe_width and machine.scan != "raster":
        message = f"stripes are cut from `raster` hatches, and `scan` is `{machine.scan}`"
        raise refusal(Code.INCOMPATIBLE, "scan", message, "use `scan = raster`, or `stripe_width = 0 mm`")
    if machine.format == "threemf":
        moving = [key for key in _OUTLINE_SETTINGS if getattr(machine, key)]
        for key in moving + ["outlines"] * (machine.outlines != "mid_plane"):
            message = f"`{key}` changes the outlines of layers, and a 3MF for `{machine.name}` has only meshes"
            raise refusal(Code.INCOMPATIBLE, key, message, "set it in the machine's software, or use `format = cli`")


def check_even_layers(target: Target) -> None:
    if (machine := target.machine).variable_layers:
        message = f"stacked parts share every layer, so a build on `{machine.name}` has one thickness"
        raise fail(Code.INCOMPATIBLE, message, machine.origins["variable_layers"].span, help="remove this")
