"""Finds the lines of a spec that choose one of the planner's other plans, by planning the target with them."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..diagnostics import Report, SffError
from ..geometry.core.solid import Solid
from ..ir.goals import GOALS, Goals
from ..ir.job import Orientation, Target, spec_name
from ..ir.parameters import name_in
from ..ir.settings import Bounds
from ..passes.candidates.objective import Objective
from ..passes.faces.selector_text import direction_text, number_text
from ..passes.search.candidate import Candidate
from ..passes.search.feasibility import feasible_candidates
from ..passes.search.planner import Planner

_DIGITS = 6  # of a direction and of a weight
_BY_THINNEST_LAYER = ("exposure",)  # so its value would mean another dose under other `layers`


@dataclass(frozen=True)
class Pins:
    """Each value is just what a spec reads from its line."""

    ups: Mapping[str, tuple[float, ...]]  # by part
    layer: float | None = None
    parameters: Mapping[str, str] = field(default_factory=dict)
    goals: Goals | None = None

    def text(self, target: Target) -> str:
        own = [f"layers = [{number_text(self.layer, _DIGITS)}] mm"] if self.layer else []
        own += [f"{name} = {value}" for name, value in self.parameters.items()]
        if self.goals:
            weights = (f"{goal} = {number_text(weight, _DIGITS)}" for goal, weight in zip(GOALS, self.goals) if weight)
            own.append(f"goals {{ {'; '.join(weights)} }}")
        lines = [f"orientation = up({_direction(up)})  # in part {part}" for part, up in self.ups.items()]
        return "\n".join([*lines, *(f"{line}  # in target {spec_name(target.name)}" for line in own)])

    def applied(self, target: Target) -> Target:
        values: dict[str, object] = {"layers": (self.layer,)} if self.layer else {}
        for name, text in self.parameters.items():
            number, _, unit = text.partition(" ")
            value = float(number) * target.machine.settings()[name].dimension.size_of(unit)
            values[name] = Bounds(value, value)
        parts = list(target.parts)
        for index, part in enumerate(parts):
            if up := self.ups.get(part.name):
                x, y, z = (component / math.hypot(*up) + 0.0 for component in up)
                parts[index] = replace(part, orientation=Orientation(((x, y, z),)))
        target = replace(
            target, machine=target.machine.overridden(values), parts=tuple(parts), thrift=0.0, allowance=()
        )
        if not self.goals:
            return target
        goals = Goals._make(round(weight / sum(self.goals), 12) for weight in self.goals)
        return replace(target, goals=goals, default_goals=False)


class Pinned(NamedTuple):
    lines: str
    objective: Objective
    candidate: Candidate  # the plan that the lines give


def pinned(target: Target, solids: Mapping[str, Solid], wanted: Candidate, objective: Objective) -> Pinned | None:
    """`wanted` is the best under `objective` in its poses. None if the planner refuses the lines.

    A spec cannot state where the layers change thickness. So for a mixed stack this gives the nearest that is found.
    """
    pins, found = _pins(target, wanted), []
    with suppress(SffError):
        plain = _planned(target, solids, pins)
        # Steering for a budget has replaced the spec's goals, so only lines that give goals are sure.
        found += [plain] * bool(pins.layer or not target.thrift)
        if not (pins.layer or (found and np.array_equal(plain.candidate.stack, wanted.stack))):
            found.append(_planned(target, solids, replace(pins, goals=_rescaled(objective, plain.objective))))
    return min(found, key=lambda one: round(abs(_seconds(one.candidate) - _seconds(wanted)), 3), default=None)


def _pins(target: Target, wanted: Candidate) -> Pins:
    layout, settings = wanted.layout, target.machine.settings()
    ups = {
        pose.bound.part.name: tuple(round(float(component), _DIGITS) for component in pose.up)
        for pose in layout.poses
        if not pose.bound.is_pinned
    }
    apart = {name_in(key) for key in wanted.parameters if key != name_in(key)}
    parameters = {
        name: settings[name].dimension.show(wanted.parameters[name])
        for name, bounds in sorted(layout.model.bounds.items())
        if bounds.high > bounds.low and name not in (*apart, *_BY_THINNEST_LAYER)
        if wanted.parameters[name] != layout.model.usual.get(name)
    }
    used = np.unique(layout.thicknesses[wanted.stack if len(wanted.stack) else 0])
    return Pins(ups, round(float(used[0]), _DIGITS) if len(used) == 1 else None, parameters)


def _planned(target: Target, solids: Mapping[str, Solid], pins: Pins) -> Pinned:
    planner = Planner(pins.applied(target), solids, Report(), lambda: None)
    return Pinned(pins.text(target), planner.objective, feasible_candidates(planner, planner.objective)[0])


def _rescaled(free: Objective, held: Objective) -> Goals:
    """Weights that keep the price of a second, though pinned poses narrow the range that scales time.

    `support` takes up the rest, since nothing is left for it to decide.
    """
    times = held.ranges["time"]
    time = max(free.price("time") * max(times.high - times.low, 1.0), 10.0**-_DIGITS)
    weights = Goals(accuracy=free.weights.accuracy, finish=free.weights.finish, time=time)
    return Goals._make(round(weight, _DIGITS) for weight in weights._replace(support=max(1 - sum(weights), 0.0)))


def _seconds(candidate: Candidate) -> float:
    return float(candidate.layout.seconds(candidate.stack, candidate.parameters))


def _direction(up: tuple[float, ...]) -> str:
    return direction_text(up) if up.count(0) == 2 else f"[{', '.join(number_text(value, _DIGITS) for value in up)}]"
