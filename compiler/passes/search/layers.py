"""The second pass: the stack of layers. Under a cap on each group, the best stack is a shortest path over heights."""

from functools import cached_property

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ...geometry.core.arrays import Flags, Floats, Ints
from ...process.model import Parameters, Work
from ..candidates.layout import Layout
from ..candidates.objective import Objective
from ..candidates.stair_steps import Slopes
from .layer_caps import CapChoice
from .level_faces import LevelFaces

_POLISHED_GROUPS = 8


class LayerChoice:
    """Chooses stacks. It keeps its last search, since polishing goes on from that."""

    def __init__(self) -> None:
        self._last: _Search | None = None

    def __call__(
        self, layout: Layout, objective: Objective, parameters: Parameters, *, polish: bool = False
    ) -> Ints | None:
        """None if no stack ends within the machine."""
        if not (layout.is_adaptive and layout.starts):
            stack = layout.uniform(0)
            return stack if layout.is_possible(stack) else None
        search = self._last
        if not (search and (search.layout, search.objective, search.parameters) == (layout, objective, parameters)):
            self._last = search = _Search(layout, objective, parameters)
        return search.polished if polish else search.first


def fastest_stack(layout: Layout, parameters: Parameters) -> Ints:
    """Not always the thickest: a laser draws a thick layer of a large section slowly."""
    costs = np.where(layout.possible, _layer_seconds(layout, parameters), np.inf)
    return _shortest_path(costs, layout.steps, np.zeros(layout.steps[-1]), 0.0, -1)


def _layer_seconds(layout: Layout, parameters: Parameters) -> Floats:
    """(thicknesses, starts). A deep skin is not the work of one layer, so it is left out."""
    counted = np.array(Work(1, 1, 1, skin=not layout.model.has_deep_skins, slow=1))[:, None]
    layers = zip(layout.thicknesses, layout.work)
    return np.array([layout.work_seconds(thickness, work * counted, parameters) for thickness, work in layers])


class _Search:
    def __init__(self, layout: Layout, objective: Objective, parameters: Parameters) -> None:
        self.layout, self.objective, self.parameters = layout, objective, parameters
        self.floor = layout.floor(parameters)
        self.time_costs = objective.price("time") * _layer_seconds(layout, parameters)
        self._levels = LevelFaces(layout, objective)
        self._tried: set[bytes] = set()
        self.stack: Ints | None = None
        self.caps, self.cost = objective.limit, np.inf
        self._choice = CapChoice(layout, objective, self.floor)
        for choice, thickness in enumerate(layout.thicknesses):
            self.consider(layout.uniform(choice), layout.worst(self.floor + thickness * layout.steepest))
        self.try_caps(self._choice.caps(self.time_costs))
        self.first = self.stack

    @cached_property
    def polished(self) -> Ints | None:
        # Whole layers make time dearer or cheaper than the slabs of the cut suppose.
        for factor in (0.5, 0.75, 1.4, 2.0):
            self.try_caps(self._choice.caps(self.time_costs * factor))
        self._move_caps()
        return self.stack

    def consider(self, stack: Ints, caps: Floats) -> None:
        layout = self.layout
        if layout.is_possible(stack):
            time = self.time_costs[stack, layout.boundaries(stack)[:-1]].sum()
            penalty = sum(self._levels.penalties(stack).values())
            cost = self.objective.loss(layout.values(stack, self.parameters)) + time + penalty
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
        for table, at, miss in self._misses(self._levels.z, costs, ends):
            np.add.at(table, at, self._levels.costs(miss))
        first = int(np.r_[np.flatnonzero(layout.thicknesses == layout.origin), -1][0])
        self.consider(_shortest_path(costs, layout.steps, ends, self._levels.change_cost, first), caps)

    def _allowed(self, caps: Floats) -> Flags:
        """(thicknesses, starts): layers that keep every group under its cap. The thinnest possible always may."""
        layout = self.layout
        thickest = np.full(layout.cells, np.inf)
        _lower_to_room(thickest, layout.slopes, caps[layout.group] * (1 + 1e-10) - self.floor)
        too_thick = np.repeat(thickest, layout.stride) < layout.thicknesses[:, None]
        counts = np.pad(np.cumsum(too_thick, axis=1), ((0, 0), (1, 0)))
        starts = np.arange(layout.starts)
        allowed = np.take_along_axis(counts, starts + layout.steps[:, None], axis=1) == counts[:, : layout.starts]
        allowed[layout.possible.argmax(axis=0), starts] = True
        return np.asarray(allowed)

    def _misses(self, z: Floats, costs: Floats, ends: Floats) -> list[tuple[Floats, Ints, Floats]]:
        """For heights: a table of costs, (n, heights) places in it that decide their landing, and the miss at each."""
        layout, found, z = self.layout, [], z - self.layout.origin
        for table, steps in zip(costs, layout.steps):
            at = np.floor(z / layout.grid).astype(np.int64) - np.arange(steps)[:, None]
            over = z - at * layout.grid
            miss = np.abs(np.minimum(over, steps * layout.grid - over)) * ((at >= 0) & (at < layout.starts))
            found.append((table, np.clip(at, 0, layout.starts - 1), miss))
        at = np.broadcast_to(np.arange(len(ends))[:, None], (len(ends), len(z)))
        return [*found, (ends, at, np.maximum(z - (at + layout.starts) * layout.grid, 0))]

    def _move_caps(self) -> None:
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


@lean_kernel
def _lower_to_room(thickest: Floats, slopes: Slopes, room: Floats) -> None:
    """In each cell, the thickest layer whose steps fit in the `room` of every row."""
    for at in range(len(slopes.row)):
        cell = np.uint64(slopes.cell[at])
        thickest[cell] = min(thickest[cell], room[np.uint64(slopes.row[at])] / slopes.slope[at])


@kernel
def _shortest_path(costs: Floats, steps: Ints, ends: Floats, change_cost: float, first: int) -> Ints:
    """The cheapest way up from step 0 by (thicknesses, starts) layers, to an end past the last start.

    Dynamic programming from the top down, over each height and the thickness of the layer under it. Under step 0 lies
    thickness `first`, or none if that is -1.
    """
    count, starts = costs.shape
    onward, choice = np.empty((starts + len(ends), count + 1)), np.zeros((starts, count + 1), np.int64)
    for at in range(len(onward) - 1, -1, -1):
        for under in range(count + 1):
            onward[at, under] = ends[at - starts] if at >= starts else np.inf
        if at < starts:
            best, cheapest = 0, np.inf
            for index in range(count - 1, -1, -1):
                cost = costs[index, at] + onward[at + steps[index], index]
                onward[at, index], choice[at, index] = cost, index
                if cost < cheapest * (1 - 1e-12):  # of equal ways, the one that starts thickest
                    best, cheapest = index, cost
            onward[at, count], choice[at, count] = cheapest, best
            for under in range(count):
                if cheapest + change_cost < onward[at, under] * (1 - 1e-12):
                    onward[at, under], choice[at, under] = cheapest + change_cost, best
    stack, layers, at, under = np.empty(starts, np.int64), 0, 0, first if first >= 0 else count
    while at < starts:
        under = choice[at, under]
        stack[layers], at, layers = under, at + steps[under], layers + 1
    return stack[:layers]
