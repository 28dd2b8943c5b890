"""Compositions in the plan: each constituent's volume, and the search for what cannot be made."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..diagnostics import Code, Diagnostic, Report
from ..geometry.core.arrays import Flags, Floats
from ..ir.job import FRACTION_SLACK
from .build import Build
from .faces.selector_text import number_text
from .fields.cells import SCATTER, Cells
from .fields.evaluate import Spread, radius_of
from .fields.fractions import Blend

_CELLS = 15_000  # the most that one level of the survey splits, of those that vary and of those on the surface
_LEVELS = 12
_HUNTED = 400  # cells that a closer search follows down
_FINEST = 0.002  # mm
_NOTABLE_CHANGE = 0.1


class Survey(NamedTuple):
    shares: Floats  # of the part's volume, by constituent
    varied: Cells  # where the fractions change


def survey(blend: Blend) -> Survey:
    """Refines cells where the fields vary, and samples each once. A fault that it meets is an error with its point."""
    cells, sums = Cells(blend.mesh.bounds.mean(axis=0)[None], blend.mesh.size / 2), np.zeros(len(blend.names))
    is_fine = False
    for level in range(_LEVELS):
        cells, deep = _in_part(blend, cells.split())
        spread = blend.fields.over(cells.centres, np.diag(cells.half))
        varies = (spread.high > spread.low).any(axis=0)
        is_last = np.count_nonzero(varies) > _CELLS or level == _LEVELS - 1
        is_fine = is_fine or int(np.count_nonzero(~deep)) > _CELLS
        settled = np.flatnonzero(is_last | (~varies & (deep | is_fine)))
        points = cells.centres[settled] + (2 * ((0.5 + settled[:, None] * SCATTER) % 1) - 1) * cells.half
        points = points[deep[settled] | blend.skin.contains(points)]
        sums += blend.at(points).sum(axis=1) * cells.half.prod()
        if is_last or len(settled) == len(deep):
            break
        cells = Cells(np.delete(cells.centres, settled, axis=0), cells.half)

    # Fields are often at their extremes on the surface, and most of all at its corners.
    mesh = blend.mesh
    some = np.arange(0, len(mesh.triangles), len(mesh.triangles) // 5000 + 1)
    middles, corners = mesh.centroids[some, None], mesh.vertices[mesh.triangles[some]]
    near = np.concatenate([middles, corners + (middles - corners) * 1e-3], axis=1)
    on_skin = blend.at((near - mesh.normals[some, None] * mesh.precision).reshape(-1, 3))
    risky = Cells(cells.centres[blend.risk(spread) > FRACTION_SLACK], cells.half)
    for each in _hunt(blend, risky, lambda spread: blend.risk(spread) - FRACTION_SLACK, _FINEST):
        blend.at(each.centres)
    sums = sums if sums.any() else on_skin.sum(axis=1)  # a part so thin that no sample fell in it
    return Survey(sums / sums.sum(), Cells(cells.centres[varies], cells.half))


def _in_part(blend: Blend, cells: Cells) -> tuple[Cells, Flags]:
    """The cells that may touch the part, and which of those lie wholly in it."""
    radius = radius_of(np.diag(cells.half))
    crossed = blend.skin.distances(cells.centres, radius) < radius
    kept = crossed.copy()
    kept[~crossed] = blend.skin.contains(cells.centres[~crossed])
    return Cells(cells.centres[kept], cells.half), ~crossed[kept]


def _hunt(blend: Blend, cells: Cells, score: Callable[[Spread], Floats], finest: float) -> Iterator[Cells]:
    """Ever smaller cells, among those of the highest positive score."""
    while len(cells.centres):
        scores = np.round(np.minimum(score(blend.fields.over(cells.centres, np.diag(cells.half))), 1e9), 9)
        # Ties are broken all over the part, and not in its first corner.
        order = np.lexsort((np.arange(len(scores)) * SCATTER[0] % 1, -scores))[:_HUNTED]
        cells = Cells(cells.centres[np.sort(order[scores[order] > 0])], cells.half)
        yield cells
        if cells.half.max() <= finest:
            return
        cells = _in_part(blend, cells.split())[0]


def _fine_gradients(blend: Blend, varied: Cells, edges: Floats, machine: str) -> Iterator[Diagnostic]:
    """A gradient is too fine if it is over within one cell: three cells across, it has changed no further."""

    def change(spread: Spread) -> Floats:
        return np.asarray(np.where(spread.jumps, 0, np.minimum(spread.high - spread.low, 1).max(axis=0) - 0.02))

    sizes = np.linalg.norm(edges, axis=1)
    levels = [each.centres for each in _hunt(blend, varied, change, sizes.min() / 8)]
    points = np.concatenate([np.empty((0, 3)), *levels[-2:]])
    points = points[blend.skin.contains(points)]
    points = points[~blend.fields.over(points, 1.5 * edges).jumps]
    for edge, size in zip(edges, sizes):
        line = (points + np.linspace(-1.5, 1.5, 13)[:, None, None] * edge).reshape(-1, 3)
        values = blend.at(line).reshape(len(blend.names), 13, len(points))
        # The line runs on past the surface, or a wide gradient that the surface cuts short would look fine.
        is_over = np.ptp(values[:, 4:9], axis=1) >= 0.99 * np.ptp(values, axis=1)
        near = np.where(blend.skin.contains(line).reshape(13, len(points)), values, values[:, 6:7])[:, 4:9]
        fine = np.where(is_over, np.ptp(near, axis=1), 0)
        if fine.max(initial=0) >= _NOTABLE_CHANGE:
            which, at = np.unravel_index(np.round(fine, 6).argmax(), fine.shape)
            place = ", ".join(number_text(each, 2) for each in points[at])
            yield Diagnostic(
                Code.FINE_GRADIENT,
                f"the gradient of `{blend.names[which]}` is finer than the dither cell of `{machine}`",
                blend.part.composition[which].span,
                f"it changes by {100 * fine[which, at]:.0f} points within {size:.2g} mm, near [{place}] mm",
                "it will print as a step: widen it, or write the step with `where`",
            )
            return


def with_compositions(build: Build, report: Report, dither_cell: Floats | None = None) -> Build:
    """The plan with each constituent's volume. `dither_cell` is its size along the plate's axes."""
    plan, parts, target = build.plan, [], build.plan.target
    frames = {each.part: np.linalg.inv(each.rotation).T for plate in plan.plates for each in plate.placements}
    for each in plan.parts:
        if each.part.composition:
            blend = Blend(each.part, build.solids[each.part.name])
            found = survey(blend)
            if dither_cell is not None and len(found.varied.centres):
                edges = dither_cell[:, None] * frames[each.part.name]
                report.add(*_fine_gradients(blend, found.varied, edges, target.machine.name))
            volumes = {name: round(float(share) * each.volume, 1) for name, share in zip(blend.names, found.shares)}
            each = replace(each, details={**each.details, "constituents_mm3": volumes})
        parts.append(each)
    bound = {"materials": {name: material.name for name, material in target.materials}} if target.materials else {}
    return replace(build, plan=replace(plan, parts=tuple(parts), details={**plan.details, **bound}))
