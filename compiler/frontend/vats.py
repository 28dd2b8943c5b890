"""The rules of a laser or mask target that span several settings."""

import math

from ..diagnostics import Code, fail, limits
from ..ir.job import Target
from ..ir.processes.vat import LaserMachine, LiftMachine, MaskMachine, MaskResin, Resin, VatMachine
from .blocks import BlockBody
from .mask_files import check_mask_file

FINEST_PIXEL = 0.001  # mm
DEEPEST_CURE = 30  # penetration depths; the light that it takes grows as e to this power
LONGEST_EXPOSURE = 1000  # s


def check_laser_target(target: Target, body: BlockBody) -> None:
    assert isinstance(target.machine, LaserMachine)
    _check_pillars(target.machine, target)
    check_cure(target)


def check_mask_target(target: Target, body: BlockBody) -> None:
    assert isinstance(target.machine, MaskMachine) and isinstance(target.material, MaskResin)
    _check_display(target.machine)
    if isinstance(target.machine, LiftMachine):
        check_mask_file(target.machine, target.span)
    _check_pillars(target.machine, target)
    check_cure(target)
    _check_exposure(target.machine, target.material, target)
    _check_longest_exposures(target.machine, target.material)


def _check_display(machine: MaskMachine) -> None:
    (columns, rows), span = machine.pixels, machine.origins["pixels"].span
    limits.PIXELS.check(columns * rows, f"`{machine.name}`", span)
    if (pixel := min(machine.build_volume[0] / columns, machine.build_volume[1] / rows)) < FINEST_PIXEL:
        label = f"they are {1000 * pixel:.2g} um on this `build_volume`"
        raise fail(Code.OUT_OF_RANGE, f"pixels must be at least {1000 * FINEST_PIXEL:g} um across", span, label=label)


def _check_pillars(machine: VatMachine, target: Target) -> None:
    """Pillars that crowd one another make a block, and take time as the square of their number."""
    width, reach = max(machine.support_diameter, machine.support_tip), target.material.critical_distance
    if target.supports and reach < width / 2:
        message = f"pillars that are {width:g} mm wide cannot stand every {reach:g} mm"
        help = "make `critical_distance` at least half of `support_diameter` and of `support_tip`"
        raise fail(Code.OUT_OF_RANGE, message, target.span, help=help)


def check_cure(target: Target) -> None:
    machine, resin, depth = target.machine, target.material, target.machine.layers[-1]
    if not isinstance(resin, Resin):
        return
    if isinstance(machine, LaserMachine):
        depth += max(machine.contour_overcure, machine.hatch_overcure.high, machine.fill_overcure.high)
    deepest, why = DEEPEST_CURE * resin.penetration_depth, f"{DEEPEST_CURE} times its `penetration_depth`"
    if isinstance(resin, MaskResin):
        thickness, exposure = resin.known_exposures[-1]
        cured = thickness + resin.penetration_depth * math.log(LONGEST_EXPOSURE / exposure)
        deepest, why = min((deepest, why), (max(cured, 0), f"what {LONGEST_EXPOSURE} s of light cures"))
    if depth > deepest:
        message, label = f"`{resin.name}` cannot be cured {depth:g} mm deep", f"the limit is {deepest:.3g} mm, {why}"
        raise fail(Code.OUT_OF_RANGE, message, target.span, label=label, help="use thinner `layers`")


def _check_exposure(machine: MaskMachine, resin: MaskResin, target: Target) -> None:
    thickest, shortest = machine.layers[-1], machine.file_format.shortest_exposure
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


def _check_longest_exposures(machine: MaskMachine, resin: MaskResin) -> None:
    """Of those that are asked for. The planner keeps its own within the limit."""
    longest, bottom = machine.file_format.longest_exposure, machine.file_format.longest_bottom_exposure
    if machine.exposure and machine.exposure.low > longest:
        message = f"the `{machine.format}` format takes exposures up to {longest:g} s"
        raise fail(Code.FORMAT_LIMIT, message, machine.origins["exposure"].span, help="lower it, in thinner `layers`")
    if (asked := max(map(resin.bottom_exposure_at, machine.layers))) > bottom:
        span = resin.origins["bottom_exposure_table" if resin.bottom_exposure_table else "bottom_exposure"].span
        message = f"the `{machine.format}` format takes a bottom exposure up to {bottom:g} s"
        raise fail(Code.FORMAT_LIMIT, message, span, label=f"this gives {asked:g} s", help="lower it")
