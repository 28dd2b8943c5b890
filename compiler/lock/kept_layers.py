"""Puts the layers that are kept under those that a search found, and ranks its candidates again."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..diagnostics import SffError
from ..ir.job import Target
from ..passes.search.candidate import Candidate
from ..passes.search.planner import Planner
from .decisions import Process
from .replay import laid_out

_JOINS = 12  # boundaries of the new layers at which the kept ones may join them
_UNIT = 1e-4  # every thickness is a whole number of these


def process_of(candidate: Candidate, target: Target) -> Process:
    layout = candidate.layout
    every, model = (
        layout.all_thicknesses(candidate.stack).tolist(),
        type(layout.model)(target, layout.model.thicknesses),
    )
    under, layers = tuple(every[: layout.lift_layers]), tuple(every[layout.lift_layers :])
    on_plate = frozenset(pose.bound.part.name for pose in layout.poses if pose.on_plate)
    return Process(model, under, layers, candidate.parameters, bool(layout.origin), on_plate)


def on_kept_layers(
    ranked: Sequence[Candidate], planner: Planner, kept: Process, parameters: Mapping[str, float]
) -> list[Candidate]:
    """The search's candidates, valued and ranked again with the kept layers in place of their own lowest."""
    valued, faults = [], []
    for candidate in ranked:
        own = process_of(candidate, planner.target)
        process = replace(kept, layers=_continued(kept.layers, own.layers, kept.model.thicknesses))
        try:
            layout, stack = laid_out(candidate.layout.poses, process, planner.objective.required)
        except SffError as error:
            faults.append(error)
            continue
        valued.append(planner.candidate(layout, planner.objective, stack, {**own.parameters, **parameters}))
    if not valued:
        raise faults[0]
    return sorted(valued, key=lambda candidate: round(candidate.cost, 12))


def _continued(kept: Sequence[float], wanted: Sequence[float], thicknesses: Sequence[float]) -> tuple[float, ...]:
    """The kept layers, then the fewest that lead to a boundary of the wanted ones, then the rest of those.

    Level faces above the kept layers so land where the search put them.
    """
    top, sizes = sum(round(each / _UNIT) for each in kept), [round(each / _UNIT) for each in thicknesses]
    boundaries = np.cumsum([0, *(round(each / _UNIT) for each in wanted)])
    first, grid = int(np.searchsorted(boundaries, top)), math.gcd(*sizes)
    joins = boundaries[first : first + _JOINS].tolist()
    ways: dict[int, tuple[float, ...]] = {0: ()}  # by height above the kept layers
    for height in range(grid, max(joins, default=0) - top + 1, grid):
        steps = [(*ways[height - size], each) for size, each in zip(sizes, thicknesses) if height - size in ways]
        if steps:
            ways[height] = min(steps, key=len)
    for index, join in enumerate(joins, first):
        if join - top in ways:
            return (*kept, *ways[join - top], *wanted[index:])
    return (*kept, *wanted[first:])
