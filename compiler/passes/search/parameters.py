"""The third pass: the process parameters, by a grid that closes in on the best of them."""

from functools import lru_cache

import numpy as np

from ...geometry.core.arrays import Floats, Ints
from ...ir.settings import Bounds
from ..candidates.layout import Layout
from ..candidates.objective import Objective

_GRID_POINTS = 1000
_ROUNDS = 40
# Z for moving a parameter from its profile's value across its whole range. As the last resort it is enough to make the
# move the least that will do, and far less than a missed `required` costs.
_MOVE_COST, _TIE_BREAK = 0.05, 1e-9


def choose_parameters(layout: Layout, objective: Objective, stack: Ints) -> dict[str, float]:
    """A stand-in moves no parameter from its profile's value, except for a `required` limit as the last resort."""
    model = layout.model
    best = {name: bounds.low for name, bounds in model.bounds.items()} | model.usual
    rows: Ints = np.flatnonzero(objective.is_tolerance[layout.group])
    is_trusted = ~model.is_stand_in[layout.response[rows]]
    steering = rows[is_trusted | (objective.required[layout.group[rows]] & objective.last_resort)]
    held = model.usual.keys() - model.parameters_in(layout.response[steering])
    free = {name: bounds for name, bounds in model.bounds.items() if bounds.high > bounds.low and name not in held}
    if not free:
        return best

    totals = layout.totals(stack)
    fixed = layout.stairs(stack) + layout.landing(stack) + layout.base + layout.caution
    rows = _deciding_rows(layout, rows, fixed + layout.process_errors(best))
    group, response = layout.group[rows], layout.response[rows]
    faces = {name: values[rows] for name, values in layout.faces.items()}
    starts, tolerances = np.flatnonzero(np.diff(group, prepend=-1)), objective.only(objective.is_tolerance)
    # What a move would gain a goal counts for nothing, where only a stand-in says so.
    released = {name: usual for name, usual in model.usual.items() if name in free}
    is_blind = model.is_stand_in[response] & ~objective.required[group] & bool(released)
    move_cost = _MOVE_COST if objective.last_resort else _TIE_BREAK

    points = min(max(int(_GRID_POINTS ** (1 / len(free))) | 1, 5), 41)
    windows, lowest = dict(free), np.inf
    reaches = {name: (bounds.high - bounds.low) / 2 for name, bounds in free.items()}
    for _ in range(_ROUNDS):
        axes = [_ticks(window, free[name], model.steps[name], points) for name, window in windows.items()]
        # An open grid, so that a term in one or two parameters is worked out only for their values.
        grid = best | dict(zip(free, np.meshgrid(*axes, indexing="ij", sparse=True)))
        costs = objective.price("time") * layout.seconds(stack, grid, totals) + np.zeros([len(each) for each in axes])
        for name, usual in released.items():
            costs += move_cost * np.abs(grid[name] - usual) / (free[name].high - free[name].low)
        if len(starts):
            errors = model.errors(grid, response, faces)
            if is_blind.any():
                errors = np.where(is_blind, model.errors(grid | released, response, faces), errors)
            costs += tolerances.loss(np.maximum.reduceat(fixed[rows] + errors, starts, axis=-1))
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


def _deciding_rows(layout: Layout, rows: Ints, values: Floats) -> Ints:
    """Of the rows of one tolerance that share a response, only those that can be the worst, by group."""
    is_separable = np.array([*(response.is_separable for response in layout.model.target.machine.responses), True])
    rows = rows[np.argsort(-values[rows], kind="stable")]
    apart = ~is_separable[layout.response[rows]]
    keys = [layout.group[rows], layout.response[rows], *(values[rows] * apart for values in layout.faces.values())]
    return np.asarray(rows[np.unique(np.column_stack(keys), axis=0, return_index=True)[1]])


@lru_cache(4096)  # most poses close in along the same windows
def _ticks(window: Bounds, bounds: Bounds, step: float, count: int) -> Floats:
    """Values that an operator could set: whole steps, or an end of the range."""
    even = np.linspace(window.low, window.high, count)
    whole = np.where((even <= bounds.low) | (even >= bounds.high), even, np.round(np.round(even / step) * step, 12))
    return np.unique(np.clip(whole, bounds.low, bounds.high))
