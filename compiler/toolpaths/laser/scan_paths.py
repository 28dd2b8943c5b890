"""Generates a laser's paths for each layer: contours inset by half the cured line, hatches, and skin fills."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from manifold3d import CrossSection, JoinType

from ...compiled.kernels import kernel
from ...geometry.core.arrays import Floats, lengths
from ...geometry.polygons.clipper import narrow_parts, outline_of
from ...geometry.polygons.polygons import Polygons
from ...geometry.slicing.section import OpenSection
from ...ir.job import Region
from ...ir.parameters import within
from ...ir.processes.part_settings import REGION_HATCHING
from ...passes.build import Build
from ...passes.fields.regions import regions_for
from ...process.beam import BeamModel, Pen, Speeds
from ..core.slices import Slices
from ..core.zones import Held, Zones
from .hatching import AXES, STRATEGIES, jumps, parallel, turning_raster

_DECIMALS = 3
_NOTABLE = 16  # beam offsets: a shorter thin feature is the tip of a corner, and not worth a warning
_CHORD = 0.002  # contour points that stand out less than this are dropped
_REGION_PIXEL = 0.25  # mm between the samples of a region's condition


@dataclass(frozen=True, eq=False)
class Scan:
    """What is drawn in a layer with one set of speeds."""

    owner: int  # from 1: the group of parts with the same settings
    regions: tuple[str, ...]  # that it lies in
    contours: Polygons  # in a group's first scan only
    hatches: Floats
    fills: Floats
    speeds: Speeds
    beam_offset: float


@dataclass(frozen=True, eq=False)
class VectorLayer:
    index: int
    scans: list[Scan]
    thin: tuple[Floats, float] | None  # a point of a feature that is narrower than the cured line, and half that line


class Vectors:
    """Parts with the same settings are drawn together, as one section. Where parts stack, each piece is by itself."""

    def __init__(self, slices: Slices) -> None:
        build = slices.build
        assert isinstance(build.model, BeamModel)
        self.model, self.parameters = build.model, build.plan.parameters
        keys = {name: _scan_key(build, name) for name in dict.fromkeys(each.part for each in slices.plate.placements)}
        self.groups = [[name for name in keys if keys[name] == key] for key in dict.fromkeys(keys.values())]
        members = [tuple(each for each in slices.plate.placements if each.part in names) for names in self.groups]
        if self.model.stacks:
            members = [(placement,) for placement in slices.plate.placements]
            self.groups = [[placement.part] for placement in slices.plate.placements]
        self._drawings = []
        for owner, (names, placements) in enumerate(zip(self.groups, members), 1):
            has_regions = bool(regions_for(build.part(names[0]), build.plan.target))
            for own in [(placement,) for placement in placements] if has_regions else [placements]:
                part = (
                    slices if own == slices.plate.placements else Slices(build, replace(slices.plate, placements=own))
                )
                zones = Zones(part, own[0], _REGION_PIXEL) if has_regions else None
                self._drawings.append(_Drawing(owner, part, zones))

    @property
    def is_uniform(self) -> bool:
        """Whether every layer has just one scan."""
        return len(self._drawings) == 1 and not self._drawings[0].zones

    def layers(self, layers: range) -> list[VectorLayer]:
        return [
            VectorLayer(
                index,
                [scan for piece in pieces for scan in piece.scans],
                next((piece.thin for piece in pieces if piece.thin), None),
            )
            for index, *pieces in zip(layers, *(drawing.layers(layers) for drawing in self._drawings))
        ]


def _scan_key(build: Build, part: str) -> Hashable:
    if regions_for(build.part(part), build.plan.target):
        return part
    machine, parameters = build.model_for(part).target.machine, build.parameters_for(part)
    return tuple(parameters.get(key, getattr(machine, key, None)) for key in (*REGION_HATCHING, "contour_overcure"))


class _Drawing:
    def __init__(self, owner: int, slices: Slices, zones: Zones | None) -> None:
        part = slices.plate.placements[0].part
        model = slices.build.model_for(part)
        assert isinstance(model, BeamModel)
        self._owner, self._slices, self.zones, self._model = owner, slices, zones, model
        self._parameters = slices.build.parameters_for(part)
        bottom, top = np.searchsorted(slices.tops, slices.bounds[:, 2]).tolist()
        self._reached = range(bottom, top + 1)
        self._pens: dict[tuple[Held, float], Pen] = {}

    def _regions(self, held: Held) -> list[Region]:
        return [self.zones.regions[number] for number in held] if self.zones else []

    def _pen(self, held: Held, thickness: float) -> Pen:
        if (held, thickness) not in self._pens:
            regions = self._regions(held)
            model, parameters = self._model.for_regions(regions), within(regions, self._parameters)
            self._pens[held, thickness] = model.pen(thickness, parameters)
        return self._pens[held, thickness]

    def layers(self, layers: range) -> list[VectorLayer]:
        if self._owner > 1 and not (layers.start < self._reached.stop and self._reached.start < layers.stop):
            return [VectorLayer(layer, [], None) for layer in layers]  # the first drawing speaks for an empty layer
        outlines = self._slices.outlines(range(layers.start - 1, layers.stop + 1))
        found = []
        for layer, below, own, above in zip(layers, outlines, outlines[1:], outlines[2:]):
            try:
                found.append(self._layer(layer, below, own, above))
            except OpenSection as gap:
                raise self._slices.open_section(layer, gap.x, gap.y) from None
        return found

    def _layer(self, layer: int, below: Floats, own: Floats, above: Floats) -> VectorLayer:
        thickness = float(self._slices.thicknesses[layer])
        contour = self._pen((), thickness).insets[0]
        section = Polygons.from_segments(own).simplify(_CHORD).self_union()
        inner, lost = section.inset(contour) if contour else (section, 0.0)
        drawn, thin = inner, list[CrossSection]()
        if lost > 2 * contour:  # better a little too wide than missing
            thin = narrow_parts(section.region, inner.region, contour) if lost > 4 * contour else []
            added = thin + _necks(section.region, [inner.region, *thin], contour)
            drawn = Polygons.of([*inner.listed(), *(loop for each in added for loop in each.to_polygons())])
        drawn = drawn.simplify(_CHORD / 2)

        zones: Mapping[Held, CrossSection | None] = self.zones[layer] if self.zones and len(own) else {(): None}
        scans, contours = [], Polygons(drawn.points.round(_DECIMALS), drawn.starts)
        for held, zone in zones.items():
            pen = self._pen(held, thickness)
            insets = [section.inset(width)[0] if width > contour else inner for width in pen.insets[1:]]
            hatched, skinned = insets if zone is None else (_clipped(inset, zone) for inset in insets)
            # A skin is what no neighbour covers.
            across = AXES[(layer + 1) % 2]
            skins = (_less(skinned.segments, other) for other in (below, above))
            fills = (
                [parallel(skin, across, pen.fill_spacing) for skin in skins] if pen.fill_spacing else [np.empty((0, 4))]
            )
            vectors = self._hatch(hatched, layer, pen).round(_DECIMALS), np.concatenate(fills).round(_DECIMALS)
            names = tuple(region.name for region in self._regions(held))
            scans.append(Scan(self._owner, names, contours, *vectors, pen.speeds, contour))
            contours = Polygons.of([])
        notable = (each.to_polygons()[0][0] for each in thin if _extent(each) > _NOTABLE * contour)
        return VectorLayer(layer, scans, next(((point, contour) for point in notable), None))

    def _hatch(self, loops: Polygons, layer: int, pen: Pen) -> Floats:
        strategies = STRATEGIES
        if pen.rotation is not None:
            strategies = strategies | {"raster": partial(turning_raster, pen.rotation, pen.stripe_width)}
        if pen.scan != "auto":
            return strategies[pen.scan](loops, pen.hatch_spacing, layer)

        def seconds(vectors: Floats) -> float:
            drawing = lengths(vectors[:, 2:] - vectors[:, :2]).sum() / pen.speeds.hatch
            return float(drawing + jumps(vectors) * pen.vector_delay)

        return min((strategy(loops, pen.hatch_spacing, layer) for strategy in strategies.values()), key=seconds)


def _clipped(loops: Polygons, zone: CrossSection) -> Polygons:
    return Polygons.from_clipper(loops.region ^ zone) if len(loops.points) else loops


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
