"""How far from its aim a size may come out, by cause. Layers add their steps and landings, as to any tolerance.

Shrinkage, the offset of outlines and the undersize of holes each have a correction, and a stand-in for what is left.
A correction that is `measured(..., within: W)` cancels its cause, and W replaces the stand-in. That is all that a
calibration has to write.
"""

from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats
from ...geometry.core.solid import PLANE
from ...ir.settings import Basis, Preset
from ...process.model import Model
from .features import BoundSize


class Doubt(NamedTuple):
    amount: float
    basis: Basis


class SizeTerm(NamedTuple):
    """By direction of building."""

    value: Floats
    basis: Basis


def size_terms(size: BoundSize, model: Model, ups: Floats) -> dict[str, SizeTerm]:
    machine, material = model.target.machine, model.target.material
    across, upward = shares(size, ups)
    sides = abs(size.growth)

    def stand_in(key: str) -> Doubt:
        return Doubt(getattr(machine, key), machine.basis(key) if key in machine.origins else Basis.ILLUSTRATIVE)

    def doubt(owner: Preset, correction: str, otherwise: str) -> Doubt:
        within = owner.evidence(correction).within
        return Doubt(within, Basis.MEASURED) if within else stand_in(otherwise)

    flat, tall = (doubt(material, key, "shrinkage_error") for key in ("shrinkage_xy", "shrinkage_z"))
    shrinkage = flat.amount * (1 - upward**2) + tall.amount * upward**2
    if not size.other:  # it has a level diameter too
        shrinkage = np.maximum(shrinkage, flat.amount)
    used = [flat.basis] * bool(across.any()) + [tall.basis] * bool(upward.any())
    # The offset cancels between axes and over a step, but its scatter does not: one side's worth stays.
    offset = doubt(machine, "xy_compensation", "offset_error")
    terms = {
        "aim": SizeTerm(np.full(len(ups), _off_aim(size)), Basis.DERIVED),
        model.size_step.term: SizeTerm(model.size_step.error * across, Basis.DERIVED),
        "shrinkage": SizeTerm(shrinkage * size.aimed, min(used)),
        "offset": SizeTerm(np.full(len(ups), max(sides, 1) * offset.amount), offset.basis),
        "compensation": SizeTerm(sides * abs(_unexplained(machine, "xy_compensation")) * across, offset.basis),
    }
    if size.is_hole:
        # The undersize lies between nothing and the stand-in, so opening a hole helps up to half of that.
        undersize, opened = (
            doubt(machine, "hole_compensation", "hole_error"),
            _unexplained(machine, "hole_compensation") - (machine.hole_compensation - size.opened),
        )
        terms["hole"] = SizeTerm(np.full(len(ups), max(abs(opened), abs(undersize.amount - opened))), undersize.basis)
    return terms


def shares(size: BoundSize, ups: Floats) -> tuple[Floats, Floats]:
    """The most of the size that lies within the layers, and across them. A diameter lies in many directions."""
    cosine = np.round(np.minimum(np.abs(ups @ size.direction), 1), 6)
    sine = np.sqrt(1 - cosine**2)
    return (sine, cosine) if size.other else (np.ones(len(ups)), sine)


def step_gain(size: BoundSize) -> float:
    """Stair steps lie evenly about an axis, and do not move it."""
    return sum(end.kind == PLANE for end in size.features) / 2 if size.other else 1.0


def _off_aim(size: BoundSize) -> float:
    return abs(round(size.modelled - size.opened - size.aimed, 4))


def _unexplained(machine: Preset, correction: str) -> float:
    """A correction that no measurement stands behind may cancel nothing, and so counts as an error."""
    is_known = correction in machine.origins and machine.basis(correction) >= Basis.PUBLISHED
    return 0.0 if is_known else float(getattr(machine, correction, 0.0))
