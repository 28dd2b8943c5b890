"""The third pass: the process parameters, by a grid that closes in on the best of them."""

from functools import lru_cache

import numpy as np

from ...geometry.core.arrays import Floats, Ints, max_by
from ...ir.settings import Bounds
from ..candidates.layout import Layout
from ..candidates.objective import Objective

_GRID_POINTS = 1000
_ROUNDS = 40


def choose_parameters(layout: Layout, objective: Objective, stack: Ints) -> dict[str, float]:
    model, totals = layout.model, layout.totals(stack)
    best = {name: bounds.low for name, bounds in model.bounds.items()}
    free = {name: bounds for name, bounds in model.bounds.items() if bounds.high > bounds.low}
    if not free:
        return best

    # Only tolerances respond, and of the rows of one that share a response, only the worst matters.
    fixed, width = (
        layout.stairs(stack) + layout.landing(stack) + layout.base + layout.caution,
        len(model.target.machine.responses) + 1,
    )
    rows = np.flatnonzero(objective.is_tolerance[layout.group])
    pairs, pair_of = np.unique(layout.group[rows] * width + layout.response[rows] % width, return_inverse=True)
    (group, response), geometric = np.divmod(pairs, width), max_by(pair_of, fixed[rows], len(pairs))
    starts, tolerances = np.flatnonzero(np.diff(group, prepend=-1)), objective.only(objective.is_tolerance)

    points = min(max(int(_GRID_POINTS ** (1 / len(free))) | 1, 5), 41)
    windows, lowest = dict(free), np.inf
    reaches = {name: (bounds.high - bounds.low) / 2 for name, bounds in free.items()}
    for _ in range(_ROUNDS):
        axes = [_ticks(window, free[name], model.steps[name], points) for name, window in windows.items()]
        # An open grid, so that a term in one or two parameters is worked out only for their values.
        grid = best | dict(zip(free, np.meshgrid(*axes, indexing="ij", sparse=True)))
        costs = objective.price("time") * layout.seconds(stack, grid, totals) + np.zeros([len(each) for each in axes])
        if len(starts):
            errors = model.responses(grid)[..., response]
            costs += tolerances.loss(np.maximum.reduceat(geometric + errors, starts, axis=-1))
        index = np.unravel_index(np.argmin(costs), costs.shape)
        improved = costs[index] < lowest
        if improved:
            lowest, best = costs[index], best | {name: float(axis[at]) for name, axis, at in zip(free, axes, index)}
        elif all(reach <= model.steps[name] * (points // 2) for name, reach in reaches.items()):
            break
        # The best often lies along the edge where a limit is just met, so follow that before closing in.
        shrink = 0.8 if improved else 2 / (points - 1)
        reaches = {name: max(reach * shrink, model.steps[name] * (points // 2)) for name, reach in reaches.items()}
        windows = {name: Bounds(best[name] - reach, best[name] + reach) for name, reach in reaches.items()}
    return best


@lru_cache(4096)  # most poses close in along the same windows
def _ticks(window: Bounds, bounds: Bounds, step: float, count: int) -> Floats:
    """Values that an operator could set: whole steps, or an end of the range."""
    even = np.linspace(window.low, window.high, count)
    whole = np.where((even <= bounds.low) | (even >= bounds.high), even, np.round(np.round(even / step) * step, 12))
    return np.unique(np.clip(whole, bounds.low, bounds.high))
