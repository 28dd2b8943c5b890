"""The third pass: the process parameters, by a grid that closes in on the best of them.

Those that can differ within a plate are then chosen again for each part that has a tolerance or a range of its own.
"""

from collections.abc import Callable, Collection
from functools import cached_property, lru_cache

import numpy as np

from ...geometry.core.arrays import Floats, Ints
from ...ir.parameters import own_bounds, own_key, parameters_for
from ...ir.settings import Bounds
from ...process.model import Amount, Model, Parameters
from ..candidates.layout import Layout
from ..candidates.objective import Objective
from ..candidates.part_time import part_seconds

_GRID_POINTS = 1000
_ROUNDS = 40
# Z for moving a parameter from its profile's value across its whole range. As the last resort it is enough to make the
# move the least that will do, and far less than a missed `required` costs.
_MOVE_COST, _TIE_BREAK = 0.05, 1e-9


def choose_parameters(layout: Layout, objective: Objective, stack: Ints) -> dict[str, float]:
    """A stand-in moves no parameter from its profile's value, except for a `required` limit as the last resort."""
    model, search = layout.model, _Search(layout, objective, stack)
    rows: Ints = np.flatnonzero(objective.is_tolerance[layout.group])
    names, parts = model.part_parameters, [pose.bound.part for pose in layout.poses]
    ranged = {index for index, part in enumerate(parts) if own_bounds(part).keys() & names}
    apart = ranged | set(layout.owner[rows[layout.response[rows] >= 0]].tolist() if len(parts) > 1 else ())
    start = _usual(model)
    if not (names and apart):
        return search.best(model, start, model.bounds, rows, search.plate_seconds, layout.process_errors)

    joint = start
    if model.bounds.keys() - names:  # what must be shared is settled first, with every part's limits in view
        joint = search.best(model, start, model.bounds, rows, search.plate_seconds, layout.process_errors)
    plain = joint | {name: start[name] for name in names}
    shared = search.best(model, plain, names, rows[:0], search.plate_seconds, layout.process_errors)
    chosen = [shared] * len(parts)
    for index in sorted(apart):
        chosen[index] = search.for_part(index, parameters_for(parts[index], joint), rows[layout.owner[rows] == index])
    for name in names:  # a value on which the parts agree is the plate's
        values = {own[name] for part, own in zip(parts, chosen) if name not in own_bounds(part)}
        shared = shared | ({name: values.pop()} if len(values) == 1 else {})
    return shared | {
        own_key(part.name, name): float(own[name])
        for part, own in zip(parts, chosen)
        for name in names
        if own[name] != shared[name]
    }


def _usual(model: Model) -> dict[str, float]:
    return {name: bounds.low for name, bounds in model.bounds.items()} | model.usual


class _Search:
    def __init__(self, layout: Layout, objective: Objective, stack: Ints) -> None:
        self._layout, self._objective, self._stack = layout, objective, stack

    @cached_property
    def _totals(self) -> Floats:
        return self._layout.totals(self._stack)

    @cached_property
    def _fixed(self) -> Floats:
        """Each row's error that no parameter changes."""
        layout = self._layout
        return np.asarray(layout.stairs(self._stack) + layout.landing(self._stack) + layout.base + layout.caution)

    def plate_seconds(self, parameters: Parameters) -> Amount:
        return self._layout.seconds(self._stack, parameters, self._totals)

    def for_part(self, index: int, joint: dict[str, float], rows: Ints) -> dict[str, float]:
        """`joint` is what the part would have if the whole plate were set for its sake. The result is never worse."""
        layout, pose = self._layout, self._layout.poses[index]
        model = layout.model.for_part(pose.bound.part)

        def seconds(parameters: Parameters) -> Amount:
            work = layout.part_work(pose, self._stack)
            return pose.bound.part.copies * part_seconds(pose.bound, model, work, parameters)

        return self.best(model, joint, model.part_parameters, rows, seconds, layout.errors_under, is_warm=True)

    def best(
        self,
        model: Model,
        start: dict[str, float],
        names: Collection[str],
        rows: Ints,
        seconds: Callable[[Parameters], Amount],
        errors_of: Callable[[Parameters, Ints], Floats],
        *,
        is_warm: bool = False,
    ) -> dict[str, float]:
        """The best values of some parameters for some rows. If `is_warm`, those of `start` are a candidate."""
        layout, objective = self._layout, self._objective
        is_trusted = ~model.is_stand_in[layout.response[rows]]
        steering = rows[is_trusted | (objective.required[layout.group[rows]] & objective.last_resort)]
        held = (model.usual.keys() & names) - model.parameters_in(layout.response[steering])
        best = start | {name: model.usual[name] for name in held}
        free = {name: b for name, b in model.bounds.items() if b.high > b.low and name in names and name not in held}
        if not free:
            return best

        rows = _deciding_rows(layout, rows, self._fixed[rows] + errors_of(best, rows))
        group, fixed = layout.group[rows], self._fixed[rows]
        starts = np.flatnonzero(np.diff(group, prepend=-1))
        tolerances = objective.only(np.isin(np.arange(len(objective.limit)), group))
        # What a move would gain a goal counts for nothing, where only a stand-in says so.
        released = {name: usual for name, usual in model.usual.items() if name in free}
        is_blind = model.is_stand_in[layout.response[rows]] & ~objective.required[group] & bool(released)
        move_cost = _MOVE_COST if objective.last_resort else _TIE_BREAK

        def costs_of(grid: dict[str, Amount]) -> Floats:
            costs = objective.price("time") * seconds(grid) + np.zeros(np.broadcast(0, *grid.values()).shape)
            for name, usual in released.items():
                costs += move_cost * np.abs(grid[name] - usual) / (free[name].high - free[name].low)
            if len(starts):
                errors = errors_of(grid, rows)
                if is_blind.any():
                    errors = np.where(is_blind, errors_of(grid | released, rows), errors)
                costs += tolerances.loss(np.maximum.reduceat(fixed + errors, starts, axis=-1))
            return np.asarray(costs)

        found, lowest = _close_in(costs_of, best, free, model.steps)
        return best if is_warm and costs_of(best) < lowest * (1 - 1e-9) else found


def _close_in(
    costs_of: Callable[[dict[str, Amount]], Floats],
    best: dict[str, float],
    free: dict[str, Bounds],
    steps: dict[str, float],
) -> tuple[dict[str, float], float]:
    points = min(max(int(_GRID_POINTS ** (1 / len(free))) | 1, 5), 41)
    windows, lowest = dict(free), np.inf
    reaches = {name: (bounds.high - bounds.low) / 2 for name, bounds in free.items()}
    for _ in range(_ROUNDS):
        axes = [_ticks(window, free[name], steps[name], points) for name, window in windows.items()]
        # An open grid, so that a term in one or two parameters is worked out only for their values.
        costs = costs_of(best | dict(zip(free, np.meshgrid(*axes, indexing="ij", sparse=True))))
        index = np.unravel_index(np.argmin(costs), costs.shape)
        improved = costs[index] < lowest
        if improved:
            lowest, best = costs[index], best | {name: float(axis[at]) for name, axis, at in zip(free, axes, index)}
        elif all(reach <= steps[name] * (points // 2) for name, reach in reaches.items()):
            break
        # The best often lies along the edge where a limit is just met, so follow that before closing in.
        shrink = 0.8 if improved else 2 / (points - 1)
        reaches = {name: max(reach * shrink, steps[name] * (points // 2)) for name, reach in reaches.items()}
        windows = {name: Bounds(best[name] - reach, best[name] + reach) for name, reach in reaches.items()}
    return best, float(lowest)


def _deciding_rows(layout: Layout, rows: Ints, values: Floats) -> Ints:
    """Of the rows of one tolerance that share a response, only those that can be the worst, by group."""
    is_separable = np.array([*(response.is_separable for response in layout.model.target.machine.responses), True])
    rows = rows[np.argsort(-values, kind="stable")]
    apart = ~is_separable[layout.response[rows]]
    keys = [layout.group[rows], layout.response[rows], *(values[rows] * apart for values in layout.faces.values())]
    return np.asarray(rows[np.unique(np.column_stack(keys), axis=0, return_index=True)[1]])


@lru_cache(4096)  # most poses close in along the same windows
def _ticks(window: Bounds, bounds: Bounds, step: float, count: int) -> Floats:
    """Values that an operator could set: whole steps, or an end of the range."""
    even = np.linspace(window.low, window.high, count)
    whole = np.where((even <= bounds.low) | (even >= bounds.high), even, np.round(np.round(even / step) * step, 12))
    return np.unique(np.clip(whole, bounds.low, bounds.high))
