"""Reads a target's decisions from plan.json, and refuses those that no planner could have made."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..diagnostics import Code, Report, SffError, fail, limits
from ..frontend.targets import check_layers
from ..geometry.core.arrays import Floats, unit
from ..geometry.core.solid import Solid
from ..geometry.core.tolerances import CUT_NUDGE, FIT_SLACK
from ..ir.dimensions import NUMBER
from ..ir.job import Part, Target, spec_name
from ..ir.parameters import own_key
from ..ir.plan import recorded_thicknesses
from ..ir.settings import Bounds
from ..passes.candidates.bound_part import BoundPart, bind_part
from ..passes.candidates.posed_part import stand
from ..passes.stack.poses import turns_freely
from ..plan import display
from ..plan.schema import Document
from ..plan.to_json import parameter_keys
from ..process import models_for
from ..process.model import Model
from .lock_file import Lock
from .recorded_target import earlier_settings, recorded_target

_ROUNDING = 1e-5  # more than plan.json's rounding does to a direction, or to a parameter over its size
_REFACETED = 0.02  # mm by which other facets may move the lowest point of a part
_HEIGHT_DECIMALS = 4  # machine files hold heights to a tenth of a micrometre


class Place(NamedTuple):
    part: str
    matrix: Floats  # (3, 4), from the part's frame to the plate's
    rotation: Floats  # the matrix without its allowance for shrinkage


@dataclass(frozen=True, eq=False)
class Process:
    """The decisions that all parts of a target share."""

    model: Model
    under: tuple[float, ...]  # the thicknesses of the layers that lift the parts
    layers: tuple[float, ...]  # and of those from there up
    parameters: Mapping[str, float]
    own_first: bool  # whether the first of `layers` has its own thickness, which need not be one of the model's
    on_plate: frozenset[str] = frozenset()  # the parts that stand there on a target with supports


def reaches(missing: float, last: float, thinnest: float) -> bool:
    """Whether layers that end `missing` below a top are as near to it as another layer would bring them."""
    return missing <= thinnest / 2 + 2 * CUT_NUDGE or missing < last / 2 - 2 * CUT_NUDGE


class Decisions:
    """Of some parts of a target, which must be as they were. Each decision is checked when it is first read."""

    def __init__(self, lock: Lock, target: Target, solids: Mapping[str, Solid], names: Collection[str]) -> None:
        self.lock, self.target, self._solids = lock, target, solids
        self.document: Document = lock.plan["targets"][target.name]
        self._inputs: Document = lock.plan["inputs"]["targets"][target.name]
        self.earlier = earlier_settings(lock.plan, target)
        self.then = recorded_target(target, self.earlier)
        self.parts = {part.name: part for part in target.parts if part.name in names}

    @cached_property
    def bound(self) -> dict[str, BoundPart]:
        """Every part of the target, as it is built."""
        model = models_for(self.target, Report())[0]
        # A plan from before exact surfaces has poses and places for the facets.
        faceted = {name for name in self.parts if "reshaped" not in self.document["parts"][name]}
        faceted -= {part.name for part in self.target.parts if self.target.for_part(part).machine.hole_compensation}
        return {
            part.name: bind_part(part, self._solids[part.name], model, as_drawn=part.name in faceted)
            for part in self.target.parts
        }

    @cached_property
    def stacks(self) -> bool:
        return models_for(self.target, Report())[0].stacks

    def fault(self, place: str, message: str) -> SffError:
        name = spec_name(self.target.name)
        is_batch = name != self.target.name
        return fail(
            Code.BAD_DECISION,
            f"`{self.lock.name}` cannot be built: {message}",
            notes=[f"at targets.{name}.{place}" + f", among those of `{self.target.material.name}`" * is_batch],
            help="restore the file, or state the change in the spec and plan again",
        )

    @cached_property
    def plates(self) -> list[list[Place]]:
        return [
            [
                self._place(self.parts[placement["part"]], placement["matrix"], f"plates.{number}.placements.{index}")
                for index, placement in enumerate(plate["placements"])
                if placement["part"] in self.parts
            ]
            for number, plate in enumerate(self.document["plates"])
        ]

    def _place(self, part: Part, rows: list[list[float]], where: str) -> Place:
        matrix = np.array(rows[:3], float)
        rotation = matrix[:, :3] / np.array(self.then.for_part(part).material.oversize)[:, None]
        if rows[3] != [0, 0, 0, 1] or np.abs(rotation @ rotation.T - np.eye(3)).max() > _ROUNDING:
            raise self.fault(where, f"the matrix of `{part.name}` scales or shears it, and must only turn and move it")
        if np.linalg.det(rotation) < 0:
            raise self.fault(where, f"the matrix of `{part.name}` mirrors it")
        return Place(part.name, matrix, rotation)

    @cached_property
    def _copies(self) -> dict[str, list[Place]]:
        copies: dict[str, list[Place]] = {name: [] for name in self.parts}
        for plate in self.plates:
            for place in plate:
                copies[place.part].append(place)
        return copies

    @cached_property
    def ups(self) -> dict[str, Floats]:
        """From the matrices, which have more digits than `up` has."""
        ups = {}
        for name, places in self._copies.items():
            recorded, where = self.document["parts"][name], f"parts.{name}"
            if len(places) != (copies := recorded.get("copies", 1)) or not places:
                raise self.fault(
                    where, f"`{name}` has `copies` = {copies}, and the plates place it {len(places)} times"
                )
            rows = np.array([place.matrix[2, : 3 if self.stacks else 4] for place in places])
            if self.stacks and turns_freely(self.parts[name]):  # its `up` is that of any of its copies
                places = [min(places, key=lambda place: round(np.abs(place.rotation[2] - recorded["up"]).max(), 3))]
            elif np.abs(rows - rows[0]).max() > _ROUNDING:
                alike = "the same way up" + ", at one height" * (not self.stacks)
                raise self.fault(where, f"the copies of `{name}` do not all stand {alike}")
            up = ups[name] = unit(places[0].rotation[2])
            if np.abs(up - np.array(recorded["up"], float)).max() > _ROUNDING:
                message = f"the `up` of `{name}` is not that of its matrix, which is {display.direction(up.tolist())}"
                raise self.fault(where, message)
            allowed = self.parts[name].orientation.directions
            if allowed and np.abs(unit(np.array(allowed)) - up).max(axis=1).min() > _ROUNDING:
                raise self.fault(
                    where, f"the `orientation` of `{name}` does not allow {display.direction(up.tolist())}"
                )
        return ups

    @cached_property
    def on_plate(self) -> frozenset[str]:
        return frozenset(name for name in self.parts if self.document["parts"][name].get("on_plate"))

    @cached_property
    def _heights(self) -> dict[str, tuple[float, float]]:
        """Of each part's lowest and highest point above the plate."""
        spans = {}
        for name in self.ups:
            row = self._copies[name][0].matrix[2]
            # A plan may be older than the rule that drops specks, or than their size.
            solids, recorded = (self.bound[name].solid, self._solids[name]), self.document["parts"][name]["height_mm"]
            heights = [solid.mesh.vertices @ row[:3] + row[3] for solid in solids]
            z = heights[int(np.argmin([abs(np.ptp(each) - recorded) for each in heights]))]
            spans[name] = float(z.min()), float(z.max())
        return spans

    @cached_property
    def process(self) -> Process:
        offered, then = models_for(self.target, Report())[0], self.then.machine
        every = self._layers(offered.first_layer)
        is_tall = all(top > every[0] - _ROUNDING for _, top in self._heights.values())
        own_first = bool(offered.first_layer) and (
            every[0] not in then.layers or (every[0] == offered.first_layer and is_tall)
        )
        used = every[own_first:] or then.layers[:1]
        thicknesses = tuple(sorted({*used, *(then.layers if then.variable_layers else ())}))
        whose, step = f"the plan `{self.lock.name}`", math.gcd(*(round(each * 1e4) for each in thicknesses)) / 1e4
        limits.THICKNESSES.check(len(thicknesses), whose)
        limits.CANDIDATES.check(len(thicknesses) * sum(every) / step, whose)
        self._check_thicknesses(tuple(sorted({*thicknesses, every[0]})))
        model = type(offered)(self.target, thicknesses)
        lifted = 0 if self.stacks else self._lift_layers(every, model)
        self._check_tops(every, thicknesses[0])
        return Process(
            model, tuple(every[:lifted]), tuple(every[lifted:]), self._parameters(model), own_first, self.on_plate
        )

    def _layers(self, first_layer: float) -> list[float]:
        """The thicknesses of the tallest plate, from the plate up. Those of the others are its first so many."""
        machines, stacks = (self.target.machine, self.then.machine), []
        for number, plate in enumerate(self.document["plates"]):
            for thickness in (band["thickness_mm"] for band in plate["layers"]):
                in_range = any(each.layer_range.low <= thickness <= each.layer_range.high for each in machines)
                if not (in_range or thickness == first_layer) or round(thickness, _HEIGHT_DECIMALS) != thickness:
                    raise self.fault(f"plates.{number}.layers", f"`{machines[0].name}` has no layers of {thickness} mm")
            stacks.append(list(map(float, recorded_thicknesses(plate))))
        every = max(stacks, key=len)
        for number, stack in enumerate(stacks):
            if stack != every[: len(stack)]:
                raise self.fault(f"plates.{number}.layers", "the plates of a target must share their layers")
        if len(set(every[bool(first_layer) :])) > 1 and not any(machine.variable_layers for machine in machines):
            raise self.fault("plates", "it mixes layer thicknesses, and `variable_layers` is false")
        return every

    def _check_thicknesses(self, thicknesses: tuple[float, ...]) -> None:
        """As a spec with these `layers` would be checked. A warning refuses one that no profile offers."""
        machine, said = self.target.machine, Report()
        span, is_mixed = Bounds(thicknesses[0], thicknesses[-1]), len(thicknesses) > 1
        trial = replace(
            self.target, machine=replace(machine, layers=thicknesses, layer_range=span, variable_layers=is_mixed)
        )
        with said.recover():
            check_layers(trial)
            if not {*machine.layers, *self.then.machine.layers}.issuperset(thicknesses):
                models_for(trial, said)
        if said.diagnostics:
            raise self.fault("plates", said.diagnostics[0].message)

    def _lift_layers(self, every: list[float], model: Model) -> int:
        """How many layers lie under the parts."""
        for name in sorted(self.on_plate):
            bound, where = self.bound[name], f"parts.{name}"
            pose = stand(bound, self.ups[name], on_plate=True)
            if abs(bottom := self._heights[name][0]) > _REFACETED:
                raise self.fault(where, f"`{name}` is `on_plate`, and starts {bottom:.3g} mm above it")
            if not (bound.rules.allows_plate and not bound.part.hollow and (not pose or pose.needs_no_supports)):
                raise self.fault(where, f"`{name}` is `on_plate`, and cannot be built there without supports")
        standing = set(self.on_plate)
        if self.target.mixes_supports and model.support_rules.tree:
            standing |= {name for name in self.parts if not self.bound[name].target.supports}
        for name in sorted(standing - self.on_plate):
            if abs(bottom := self._heights[name][0]) > _REFACETED:
                raise self.fault(f"parts.{name}", f"`{name}` starts {bottom:.3g} mm above the plate, with no supports")
        lifted = {name: heights for name, heights in self._heights.items() if name not in standing}
        if lifted and standing and len(set(every)) > 1:
            raise self.fault("plates", "it mixes layer thicknesses, and only some of its parts are `on_plate`")
        boundaries, lowest = np.r_[0, np.cumsum(every)], min((bottom for bottom, _ in lifted.values()), default=0.0)
        count, earlier = int(np.abs(boundaries - lowest).argmin()), type(model)(self.then, model.thicknesses)
        lifts = [max(each.for_part(part).support_rules.lift for part in self.target.parts) for each in (model, earlier)]
        for name, (bottom, _) in lifted.items():
            start, where = f"`{name}` starts {round(bottom, 3) + 0:g} mm above the plate", f"parts.{name}"
            if bottom > _REFACETED and not any(lifts):
                raise self.fault(where, f"{start}, with nothing under it")
            if bottom < min(lifts) - _REFACETED:
                raise self.fault(where, f"{start}, and must start at {min(lifts):g} mm or higher")
            if abs(bottom - boundaries[count]) > _REFACETED:
                raise self.fault(where, f"{start}, and all parts must start together where a layer starts")
        return count

    def _check_tops(self, every: list[float], thinnest: float) -> None:
        ceiling = max(self.target.machine.build_volume[2], self.then.machine.build_volume[2])
        for number, (plate, places) in enumerate(zip(self.document["plates"], self.plates)):
            count = sum(band["count"] for band in plate["layers"])
            top, where = math.fsum(every[:count]), f"plates.{number}.layers"
            if top > ceiling + FIT_SLACK:
                raise self.fault(where, f"the layers end at {top:g} mm, above the machine's {ceiling:g} mm")
            tops = {place.part: self._heights[place.part][1] for place in places}.items()
            for name, height in (self._stacked_top(place, thinnest) for place in places) if self.stacks else tops:
                # A lower plate ends before the first layer of the common stack that would be cut above its parts.
                after = every[count] if count < len(every) else thinnest
                if not reaches(height - top, every[count - 1], after):
                    raise self.fault(where, f"the layers end at {top:g} mm, below the top of `{name}` at {height:g} mm")

    def _stacked_top(self, place: Place, thickness: float) -> tuple[str, float]:
        """A piece's part and its top. Its underside must be where a layer starts."""
        z = self.bound[place.part].solid.mesh.vertices @ place.matrix[2, :3] + place.matrix[2, 3]
        if abs((bottom := float(z.min())) - max(round(bottom / thickness), 0) * thickness) > _REFACETED:
            message = f"`{place.part}` starts {round(bottom, 3) + 0:g} mm above the plate, where no layer starts"
            raise self.fault(f"parts.{place.part}", message)
        return place.part, float(z.max())

    def _parameters(self, model: Model) -> dict[str, float]:
        earlier, keys = type(model)(self.then, model.thicknesses), parameter_keys(model.bounds, self.target)
        values = {}
        for name, bounds in model.bounds.items():
            if (value := self.document["parameters"].get(keys[name])) is None:
                values[name] = self._new_parameter(name, bounds, model.steps[name])
            else:
                values[name] = self._parameter(f"parameters.{keys[name]}", name, value, model, earlier)
        names = {keys[name]: name for name in model.part_parameters}
        for part in self.parts.values():
            for key, value in self.document["parts"][part.name].get("parameters", {}).items():
                where = f"parts.{part.name}.parameters.{key}"
                if key not in names:
                    raise self.fault(where, f"`{part.name}` cannot have a `{key}` of its own")
                models = model.for_part(part), earlier.for_part(part)
                values[own_key(part.name, names[key])] = self._parameter(where, names[key], value, *models)
        return values

    def _parameter(self, where: str, name: str, value: float, model: Model, earlier: Model) -> float:
        bounds, step = model.bounds[name], model.steps[name]
        ranges, dimension = (bounds, earlier.bounds[name]), self.target.machine.settings()[name].dimension
        if not any(low * (1 - _ROUNDING) <= value <= high * (1 + _ROUNDING) for low, high in map(_ends, ranges)):
            show, whose = dimension.show, "part" if where.startswith("parts") else "target"
            allowed = show(bounds.low) + f" to {show(bounds.high)}" * (bounds.high > bounds.low)
            raise self.fault(where, f"`{name}` is {show(value)}, and the {whose} allows {allowed}")
        if step == 1 and value % 1 and dimension == NUMBER:
            raise self.fault(where, f"`{name}` is {value:g}, and must be a whole number")
        # The planner gives an end of the range or a whole step, and plan.json has six decimals of it.
        exact = (*_ends(bounds), round(round(value / step) * step, 12))
        return float(next((each for each in exact if round(each, 6) == value), value))

    def _new_parameter(self, name: str, bounds: Bounds, step: float) -> float:
        """One that the plan's release did not choose gets the value that it had then, or the middle of its range."""
        then = getattr(self.then.machine, name)
        if then is None or (name in self._inputs["machine"] and name not in self.earlier["machine"]):
            raise self.fault("parameters", f"it gives no `{name}`")
        middle = (
            (then.low + then.high) / 2 if then.low == then.high else round((then.low + then.high) / 2 / step) * step
        )
        return float(min(max(round(middle, 12), bounds.low), bounds.high))


def _ends(bounds: Bounds) -> tuple[float, float]:
    return bounds.low, bounds.high
