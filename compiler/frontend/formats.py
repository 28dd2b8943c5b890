"""What a target asks for and its file format cannot hold, where that is known before any planning."""

from ..diagnostics import Code, fail
from ..ir.extrusion import ExtrusionMachine
from ..ir.job import Target
from ..ir.machines import MaskMachine, MaskResin


def check_format(target: Target) -> None:
    machine, material = target.machine, target.material
    if isinstance(machine, MaskMachine) and isinstance(material, MaskResin):
        _check_exposure(machine, material, target)
    if isinstance(machine, ExtrusionMachine) and machine.format == "prusa_project":
        _check_project(machine, target)


def _check_exposure(machine: MaskMachine, resin: MaskResin, target: Target) -> None:
    thickest, shortest = machine.layers[-1], machine.shortest_exposure
    if (longest := machine.exposures(resin, thickest).high) >= shortest:
        return
    message = f"the `{machine.format}` format takes exposures from {shortest:g} s"
    if machine.exposure:
        span, label = machine.origins["exposure"].span, f"this allows {longest:g} s at most"
        help = f"raise it to {shortest:g} s or more"
    else:
        span, label = target.span, f"`{resin.name}` takes {longest:g} s at most, in layers of {thickest:g} mm"
        help = f"use thicker `layers`, or overexpose them with `exposure = {shortest:g} s`"
    raise fail(Code.FORMAT_LIMIT, message, span, label=label, help=help)


def _check_project(machine: ExtrusionMachine, target: Target) -> None:
    help = "use `format = gcode`"
    if target.materials or not isinstance(machine.infill, float):
        message = f"a PrusaSlicer project cannot hold {'a composition' if target.materials else 'infill that varies'}"
        raise fail(Code.FORMAT_LIMIT, message, machine.origins["format"].span, help=help)
    if machine.template:
        span = machine.origins["template"].span
        raise fail(Code.INCOMPATIBLE, "a PrusaSlicer project has no template", span, help=help)
