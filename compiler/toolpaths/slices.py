"""A plate's layers as outlines. Copies of a part are cut once."""

from collections import defaultdict

import numpy as np
from manifold3d import CrossSection, JoinType

from ..diagnostics import Code, SffError, fail
from ..geometry.arrays import Floats
from ..geometry.heights import corner_heights, spread
from ..geometry.mesh import Mesh
from ..geometry.offset import outline_of
from ..geometry.section import OpenSection, Sections, loops_of, straightened
from ..geometry.tolerances import CUT_NUDGE, FIT_SLACK
from ..ir.plan import Plate
from ..passes.assemble import Build

_AREA_SAMPLES = 16  # in each layer
_CHORD = 0.001  # points that stand out less than this are dropped before an outline is moved


class Slices:
    def __init__(self, build: Build, plate: Plate) -> None:
        self.build, self.plate, self.machine = build, plate, build.plan.target.machine
        self.thicknesses = np.repeat([band.thickness for band in plate.bands], [band.count for band in plate.bands])
        self.tops = np.round(np.cumsum(self.thicknesses), 6)
        shifts = defaultdict(list)
        for each in plate.placements:
            shifts[each.part, each.rotation, each.shift[2]].append((*each.shift[:2], 0.0))
        self.placed: list[tuple[Mesh, Floats]] = []
        self._sections: list[tuple[Sections, Floats]] = []
        for (part, rotation, lift), places in shifts.items():
            mesh = build.bodies[part].transformed(np.array(rotation), np.array([0, 0, lift]))
            self.placed += [(mesh, np.array(place)) for place in places]
            self._sections.append((Sections(mesh, self._cut_heights(mesh)), np.array(places)[:, None, [0, 1, 0, 1]]))
        corners = np.concatenate([mesh.bounds + shift for mesh, shift in self.placed])
        self.bounds = np.array([corners.min(axis=0), corners.max(axis=0)])
        self.bounds[:, :2] += np.array([[-1], [1]]) * self.machine.growth
        if (self.bounds[0] < -FIT_SLACK).any() or (
            self.bounds[1] > np.add(self.machine.build_volume, 2 * FIT_SLACK)
        ).any():
            raise fail(
                Code.DOES_NOT_FIT, f"`{plate.file}` reaches outside `{self.machine.name}`", build.plan.target.span
            )

    def __len__(self) -> int:
        return len(self.tops)

    def _cut_heights(self, mesh: Mesh) -> Floats:
        middles = self.tops - self.thicknesses / 2 - CUT_NUDGE
        return _equal_volume(mesh, self.tops, middles) if self.machine.outlines == "equal_volume" else middles

    def affine(self, placement: int) -> Floats:
        """(3, 4): from a part's frame to the plate's. It includes the scale against shrinkage, so is not rigid."""
        each = self.plate.placements[placement]
        return np.column_stack([each.rotation, each.shift])

    def offset(self, layer: int) -> float:
        """How far the outlines of a layer stand outside the section of the placed part."""
        return self.machine.compensation(layer)

    def outlines(self, layers: range) -> list[Floats]:
        """Each layer's directed segments, in mm on the plate."""
        cuts = [
            [self._copies(each, layer, shifts) for layer, each in zip(layers, sections.cut(layers))]
            for sections, shifts in self._sections
        ]
        return [np.concatenate(parts) for parts in zip(*cuts)]

    def _copies(self, segments: Floats, layer: int, shifts: Floats) -> Floats:
        try:
            segments = compensated(segments, self.offset(layer))
        except OpenSection as gap:
            raise self.open_section(layer, gap.x + shifts[0, 0, 0], gap.y + shifts[0, 0, 1]) from None
        return np.asarray(segments + shifts).reshape(-1, 4)

    def open_section(self, layer: int, x: float, y: float) -> SffError:
        message = f"the outline of layer {layer + 1} of `{self.plate.file}` is open near x = {x:.2f}, y = {y:.2f} mm"
        return fail(Code.OPEN_SECTION, message, self.build.plan.target.span, help="mend the part's mesh there")


def compensated(segments: Floats, distance: float) -> Floats:
    """An outline moved outward, with its corners kept sharp."""
    if not (distance and len(segments)):
        return segments
    region = CrossSection([straightened(loop, _CHORD) for loop in loops_of(segments)])
    return outline_of(region.offset(distance, JoinType.Miter, 2.0))


def _equal_volume(mesh: Mesh, tops: Floats, middles: Floats) -> Floats:
    """In each layer, the height nearest its middle where the section is the layer's mean section (Wozny)."""
    edges = np.r_[0, tops]
    step = float(np.diff(edges).min()) / _AREA_SAMPLES / 2.5
    count = int(max(tops[-1], mesh.bounds[1, 2]) / step) + 2
    corners = corner_heights(np.maximum(mesh.vertices[:, 2], 0), mesh.triangles)
    facing_up = spread(corners, (mesh.normals[:, 2] * mesh.areas)[None], step, count)[0]
    # Each sample is more than a step from the layer's faces, where level planes land.
    z = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(_AREA_SAMPLES) + 0.5) / _AREA_SAMPLES
    areas = np.interp(z, np.arange(count) * step, np.cumsum(facing_up[::-1])[::-1])
    excess = areas - areas.mean(axis=1, keepdims=True)
    change = np.diff(excess, axis=1)
    # A jump is a level plane inside the layer. No section has the mean area there, and the middle stands.
    smooth = (np.abs(change).max(axis=1) < 0.4 * np.abs(change).sum(axis=1)) & (
        np.ptp(areas, axis=1) > 1e-9 * areas.max()
    )
    crosses = smooth[:, None] & (excess[:, :-1] * excess[:, 1:] <= 0) & (change != 0)
    roots = np.where(crosses, z[:, :-1] - excess[:, :-1] / np.where(crosses, change, 1) * np.diff(z, axis=1), np.inf)
    nearest = np.take_along_axis(roots, np.abs(roots - middles[:, None]).argmin(axis=1)[:, None], axis=1)[:, 0]
    return np.where(np.isfinite(nearest), nearest, middles)
