"""Bed adhesion: a brim on the parts that need one, and a skirt round everything."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from manifold3d import CrossSection, JoinType

from ....geometry.core.arrays import Floats
from ....geometry.polygons.polygons import Polygons
from ....geometry.polygons.signed_distance import Raster
from ....ir.processes.extrusion import ExtrusionMachine
from ....passes.candidates.usable_plate import barred_region
from ....process.extrusion import firm_foot
from ..part_paths import PartPaths
from ..strokes import Bead, Role, divided, joined, merged, reopened, strokes_of, without_stubs

_BRIM = 4.0  # for a part on a small foot
_BRIM_GAP = 0.05  # so that it breaks off
_ROUND = 48  # sides of a circle


class Foot(NamedTuple):
    """The loops of a part's first layer."""

    whole: list[Floats]  # with its supports
    solid: list[Floats]  # the part's alone, with holes filled
    brim: float  # the width


def adhesion_of(copies: Sequence[tuple[Foot, Floats]], machine: ExtrusionMachine, bead: Bead) -> Floats:
    """The brims and the skirt, for shifted copies. What would leave the bed or touch another part is left out."""
    taken = CrossSection([loop + shift for foot, shift in copies for loop in foot.whole])
    brims, reach, feet = [], [taken], {id(foot): foot for foot, _ in copies}
    for ring in range(round(max(foot.brim for foot in feet.values()) / bead.spacing)):
        distance = _BRIM_GAP + (ring + 0.5) * bead.spacing
        wide = {key: foot for key, foot in feet.items() if foot.brim > ring * bead.spacing}
        grown = {key: _loops(_grown(CrossSection(foot.solid), distance)) for key, foot in wide.items()}
        reach.append(CrossSection([loop + shift for foot, shift in copies for loop in grown.get(id(foot), ())]))
        brims += _loops(reach[-1])
    hull = CrossSection.batch_hull(reach)
    distances = (machine.skirt_distance + (ring + 0.5) * bead.spacing for ring in range(machine.skirt_loops))
    loops = brims + [loop for distance in distances for loop in _loops(_grown(hull, distance))]
    return _clipped(
        strokes_of(Polygons.of(loops).segments, bead.spacing, Role.SKIRT), taken if brims else None, bead, machine
    )


def foot_of(body: PartPaths) -> Foot:
    stack, machine = body.stack, body.model.machine
    own = stack[0].outline.region
    whole = body.columns[0].whole
    supports = stack.raster.loops(body.supports.region(0, whole)).listed() if whole else []
    solid = [loop for loop in _loops(own) if CrossSection([loop]).area() > 0]
    needed = _BRIM * (body.wants_brim or own.area() < firm_foot(float(stack.tops[stack.count - 1])))
    return Foot(_loops(own + CrossSection(supports)), solid, needed if machine.brim is None else machine.brim)


def _loops(region: CrossSection) -> list[Floats]:
    return [np.array(loop) for loop in region.to_polygons()]


def _grown(region: CrossSection, distance: float) -> CrossSection:
    return region.offset(distance, JoinType.Round, 2.0, _ROUND).simplify(0.01)


def _clipped(strokes: Floats, taken: CrossSection | None, bead: Bead, machine: ExtrusionMachine) -> Floats:
    strokes = divided(strokes, 2 * bead.width)[0]
    edge = machine.margin + bead.width / 2
    far = np.tile(machine.build_volume[:2], 2) - edge
    kept = ((strokes[:, :4] >= edge) & (strokes[:, :4] <= far)).all(axis=1)
    if machine.off_limits:
        raster = Raster.around(np.array([[0, 0], machine.build_volume[:2]]), bead.width, 4 * bead.width)
        plate = CrossSection.square(machine.build_volume[:2]) - barred_region(machine)
        # A piece reaches a bead's width from its middle, and half a width sideways.
        kept &= raster.along(raster.of(Polygons.from_clipper(plate)), strokes) > 1.5 * bead.width
    if taken is not None and not taken.is_empty():
        raster = Raster.around(np.reshape(taken.bounds(), (2, 2)), bead.width / 2, 2 * bead.width)
        kept &= raster.along(raster.of(Polygons.of(_loops(taken))), strokes) < -bead.spacing / 4
    return merged(joined([without_stubs(reopened(strokes[kept]), 4 * bead.width)]))
