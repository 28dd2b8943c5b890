"""Generates a laser's paths for each layer: contours inset by half the cured line, hatches, and skin fills."""

from dataclasses import dataclass

import numpy as np
from manifold3d import CrossSection, JoinType

from ...compiled.kernels import kernel
from ...geometry.core.arrays import Floats, lengths
from ...geometry.polygons.clipper import narrow_parts, outline_of
from ...geometry.polygons.polygons import Polygons
from ...geometry.slicing.section import OpenSection
from ...process.laser import LaserModel, Speeds
from ..core.slices import Slices
from .hatching import AXES, STRATEGIES, jumps, parallel

_DECIMALS = 3
_NOTABLE = 16  # beam offsets: a shorter thin feature is the tip of a corner, and not worth a warning
_CHORD = 0.002  # contour points that stand out less than this are dropped


@dataclass(frozen=True, eq=False)
class VectorLayer:
    index: int
    contours: Polygons
    hatches: Floats
    fills: Floats
    speeds: Speeds
    beam_offset: float
    thin: Floats | None  # a point of a feature that is narrower than the cured line


class Vectors:
    def __init__(self, slices: Slices) -> None:
        assert isinstance(slices.build.model, LaserModel)
        self._slices, self.model, self.parameters = slices, slices.build.model, slices.build.plan.parameters
        self._speeds = {each: self.model.speeds(each, self.parameters) for each in set(slices.thicknesses.tolist())}
        self._half_widths = {key: [float(self.model.half_width(e)) for e in each] for key, each in self._speeds.items()}

    def layers(self, layers: range) -> list[VectorLayer]:
        outlines = self._slices.outlines(range(layers.start - 1, layers.stop + 1))
        found = []
        for layer, below, own, above in zip(layers, outlines, outlines[1:], outlines[2:]):
            try:
                found.append(self._layer(layer, below, own, above))
            except OpenSection as gap:
                raise self._slices.open_section(layer, gap.x, gap.y) from None
        return found

    def _layer(self, layer: int, below: Floats, own: Floats, above: Floats) -> VectorLayer:
        speeds = self._speeds[thickness := float(self._slices.thicknesses[layer])]
        contour, hatch, fill = self._half_widths[thickness]
        section = Polygons.from_segments(own).simplify(_CHORD).self_union()
        inner, lost = section.inset(contour)
        drawn, thin = inner, list[CrossSection]()
        if lost > 2 * contour:  # better a little too wide than missing
            thin = narrow_parts(section.region, inner.region, contour) if lost > 4 * contour else []
            added = thin + _necks(section.region, [inner.region, *thin], contour)
            drawn = Polygons.of([*inner.listed(), *(loop for each in added for loop in each.to_polygons())])
        drawn = drawn.simplify(_CHORD / 2)

        hatched, skinned = (section.inset(each)[0] if each > contour else inner for each in (hatch, fill))
        # A skin is what no neighbour covers.
        across, spacing = AXES[(layer + 1) % 2], self.model.machine.fill_spacing
        fills = [parallel(_less(skinned.segments, other), across, spacing) for other in (below, above)]
        return VectorLayer(
            index=layer,
            contours=Polygons(drawn.points.round(_DECIMALS), drawn.starts),
            hatches=self._hatch(hatched, layer, speeds.hatch).round(_DECIMALS),
            fills=np.concatenate(fills).round(_DECIMALS),
            speeds=speeds,
            beam_offset=contour,
            thin=next((each.to_polygons()[0][0] for each in thin if _extent(each) > _NOTABLE * contour), None),
        )

    def _hatch(self, loops: Polygons, layer: int, speed: float) -> Floats:
        machine, spacing = self.model.machine, self.parameters["hatch_spacing"]
        if machine.scan != "auto":
            return STRATEGIES[machine.scan](loops, spacing, layer)

        def seconds(vectors: Floats) -> float:
            return float(lengths(vectors[:, 2:] - vectors[:, :2]).sum() / speed + jumps(vectors) * machine.vector_delay)

        return min((strategy(loops, spacing, layer) for strategy in STRATEGIES.values()), key=seconds)


@kernel
def _less(outline: Floats, other: Floats) -> Floats:
    """Subtracts one outline from another, by appending it reversed so that the winding numbers cancel."""
    both = np.empty((len(outline) + len(other), 4))
    for row in range(len(both)):
        for column in range(4):
            both[row, column] = outline[row, column] if row < len(outline) else other[row - len(outline), column ^ 2]
    return both


def _necks(section: CrossSection, drawn: list[CrossSection], half_width: float) -> list[CrossSection]:
    """What the beam would leave uncured between two pieces. Without it, one of them could float away."""
    pieces = [piece for each in drawn for piece in each.decompose() if not piece.is_empty()]
    points, found = np.array([each.to_polygons()[0][0] for each in pieces]).reshape(-1, 2), []
    for whole in section.decompose():
        box = np.array(whole.bounds())
        if len(own := np.flatnonzero(((points >= box[:2]) & (points <= box[2:])).all(axis=1))) > 1:
            (x0, y0, x1, y1), (x, y) = outline_of(whole).T, points[own].T[..., None]
            crossings = ((y0 > y) != (y1 > y)) & (((x1 - x0) * (y - y0) > (x - x0) * (y1 - y0)) == (y1 > y0))
            if len(own := own[crossings.sum(axis=1) % 2 == 1]) > 1:
                found += _uncured_between(whole, [pieces[each] for each in own], half_width)
    return found


def _uncured_between(section: CrossSection, drawn: list[CrossSection], half_width: float) -> list[CrossSection]:
    loops = [loop for each in drawn for loop in each.to_polygons()]
    cured = CrossSection(loops).offset(half_width, JoinType.Round, 2.0, 16)
    pieces = cured.decompose()
    if len(pieces) < 2:
        return []
    boxes, found = np.array([each.bounds() for each in pieces]), []
    # Grown a little, so that the slivers which rounding leaves along an outline drop out.
    for missed in (section - cured.offset(2 * _CHORD, JoinType.Miter)).decompose():
        neck = missed.offset(4 * _CHORD, JoinType.Miter)
        box = np.array(neck.bounds())
        near = np.flatnonzero(((boxes[:, :2] <= box[2:]) & (boxes[:, 2:] >= box[:2])).all(axis=1))
        if len(near) > 1 and sum(not (neck ^ pieces[each]).is_empty() for each in near) > 1:
            found.append(neck)
    return found


def _extent(piece: CrossSection) -> float:
    left, bottom, right, top = piece.bounds()
    return float(np.hypot(right - left, top - bottom))
