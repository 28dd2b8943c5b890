"""The second pass: the stack of layers. Under a cap on each group, the best stack is a shortest path over heights."""

import numpy as np

from ...compiled.kernels import kernel
from ...geometry.core.arrays import Flags, Floats, Ints, min_by
from ...process.model import Parameters
from ..candidates.layout import Layout
from ..candidates.objective import Objective
from .layer_caps import choose_caps

# The most of Z that is spent to land level faces with no tolerance. It fades as time becomes all.
_PULL = 0.003
_POLISHED_GROUPS = 8


def choose_layers(layout: Layout, objective: Objective, parameters: Parameters, *, polish: bool = False) -> Ints | None:
    """None if no stack ends within the machine."""
    if not layout.is_adaptive:
        stack = layout.uniform(0)
        return stack if layout.is_possible(stack) else None
    search = _Search(layout, objective, parameters)
    for choice in range(len(layout.steps)):
        search.consider(
            layout.uniform(choice), layout.worst(search.floor + layout.thicknesses[choice] * layout.steepest)
        )
    # Whole layers make time dearer or cheaper than the slabs of the cut suppose.
    for factor in (1.0, 0.5, 0.75, 1.4, 2.0) if polish else (1.0,):
        search.try_caps(choose_caps(layout, objective, search.floor, search.time_costs * factor))
    if polish:
        search.polish()
    return search.stack


def fastest_stack(layout: Layout, parameters: Parameters) -> Ints:
    """Not always the thickest: a laser draws a thick layer of a large section slowly."""
    costs = np.where(layout.possible, _layer_seconds(layout, parameters), np.inf)
    return _shortest_path(costs, layout.steps, np.zeros(layout.steps[-1]))


def _layer_seconds(layout: Layout, parameters: Parameters) -> Floats:
    return np.array([layout.work_seconds(t, work, parameters) for t, work in zip(layout.thicknesses, layout.work)])


class _Search:
    def __init__(self, layout: Layout, objective: Objective, parameters: Parameters) -> None:
        self.layout, self.objective, self.parameters = layout, objective, parameters
        self.floor = layout.floor(parameters)
        self.time_costs = objective.price("time") * _layer_seconds(layout, parameters)
        flats = np.concatenate([pose.flats for pose in layout.poses])
        pull = _PULL * min(4 * (objective.weights.accuracy + objective.weights.finish), 1) + 1e-8
        self._flats, self._pulls = (
            flats[:, 0],
            pull * flats[:, 1] / max(flats[:, 1].sum(), 1e-9) / layout.thicknesses[-1],
        )
        self._tried: set[bytes] = set()
        self.stack: Ints | None = None
        self.caps, self.cost = objective.limit, np.inf

    def consider(self, stack: Ints, caps: Floats) -> None:
        layout = self.layout
        if layout.is_possible(stack):
            time = self.time_costs[stack, layout.boundaries(stack)[:-1]].sum()
            pull = self._pulls @ layout.misses(stack, self._flats)
            cost = self.objective.loss(layout.values(stack, self.parameters)) + time + pull
            if cost < self.cost - 1e-13:
                self.stack, self.caps, self.cost = stack, caps, cost

    def try_caps(self, caps: Floats) -> None:
        layout = self.layout
        if caps.tobytes() in self._tried:
            return
        self._tried.add(caps.tobytes())
        costs = np.where(layout.possible & self._allowed(caps), self.time_costs, np.inf)
        ends = np.zeros(layout.steps[-1])
        row, z, gain = layout.landings
        group = layout.group[row]
        before = np.minimum(self.floor[row] + layout.thicknesses[-1] * layout.steepest[row], caps[group])
        paid = self.objective.losses(caps)[group]
        for table, at, miss in self._misses(z, costs, ends):
            loss = self.objective.losses(np.maximum(before + gain * miss, caps[group]), group) - paid
            np.add.at(table, at, loss)
        for table, at, miss in self._misses(self._flats, costs, ends):
            np.add.at(table, at, self._pulls * miss)
        self.consider(_shortest_path(costs, layout.steps, ends), caps)

    def _allowed(self, caps: Floats) -> Flags:
        """(thicknesses, starts): layers that keep every group under its cap. The thinnest possible always may."""
        layout, (row, cell, slope) = self.layout, self.layout.slopes
        thickest = min_by(cell, (caps[layout.group] * (1 + 1e-10) - self.floor)[row] / slope, layout.cells)
        too_thick = np.repeat(thickest, layout.stride) < layout.thicknesses[:, None]
        counts = np.pad(np.cumsum(too_thick, axis=1), ((0, 0), (1, 0)))
        starts = np.arange(layout.starts)
        allowed = np.take_along_axis(counts, starts + layout.steps[:, None], axis=1) == counts[:, : layout.starts]
        allowed[layout.possible.argmax(axis=0), starts] = True
        return np.asarray(allowed)

    def _misses(self, z: Floats, costs: Floats, ends: Floats) -> list[tuple[Floats, Ints, Floats]]:
        """For heights: a table of costs, (n, heights) places in it that decide their landing, and the miss at each."""
        layout, found = self.layout, []
        for table, steps in zip(costs, layout.steps):
            at = np.floor(z / layout.grid).astype(np.int64) - np.arange(steps)[:, None]
            over = z - at * layout.grid
            miss = np.abs(np.minimum(over, steps * layout.grid - over)) * ((at >= 0) & (at < layout.starts))
            found.append((table, np.clip(at, 0, layout.starts - 1), miss))
        at = np.broadcast_to(np.arange(len(ends))[:, None], (len(ends), len(z)))
        return [*found, (ends, at, np.maximum(z - (at + layout.starts) * layout.grid, 0))]

    def polish(self) -> None:
        """Move the caps of the weightiest groups, one at a time, to the values that whole thicknesses give them."""
        layout, objective = self.layout, self.objective
        levels = layout.worst(self.floor + layout.thicknesses[:, None] * layout.steepest)
        stakes = objective.losses(levels[-1]) - objective.losses(levels[0])
        for _ in range(2):
            for group in np.argsort(-stakes, kind="stable")[: min(_POLISHED_GROUPS, int((stakes > 0).sum()))]:
                low = max(levels[0, group], objective.limit[group])
                between = low + (levels[-1, group] - low) * np.array([0.25, 0.5, 0.75])
                for cap in np.unique(np.maximum(np.r_[levels[:, group], between], low)):
                    self.try_caps(np.where(np.arange(len(stakes)) == group, cap, self.caps))


@kernel
def _shortest_path(costs: Floats, steps: Ints, ends: Floats) -> Ints:
    """The cheapest way up from step 0 by (thicknesses, starts) layers, to an end past the last start."""
    starts = costs.shape[1]
    onward, choice = np.empty(starts + len(ends)), np.zeros(starts, np.int64)
    for at in range(len(onward) - 1, -1, -1):
        onward[at] = ends[at - starts] if at >= starts else np.inf
    # Of equal ways, keep to one thickness as long as possible: a stack of few bands is easier to review.
    for at in range(starts - 1, -1, -1):
        for index in range(len(steps) - 1, -1, -1):
            after = at + steps[index]
            cost = costs[index, at] + onward[after]
            if after < starts and choice[after] != index:
                cost += 1e-5 * costs[index, at]
            if cost < onward[at]:
                onward[at], choice[at] = cost, index
    stack, count, at = np.empty(starts, np.int64), 0, 0
    while at < starts:
        stack[count] = choice[at]
        at, count = at + steps[choice[at]], count + 1
    return stack[:count]
