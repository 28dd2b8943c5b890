"""Posed parts on their plates under one process model: what any stack of layers would give.

A stack is an array of indices into the model's thicknesses. It starts at `origin`, which is the parts' common
underside, or the top of a first layer that has its own thickness. Its boundaries lie whole steps of `grid` above that.
Neither that first layer nor the layers that lift the parts are in it. A part that stands on the plate beside lifted
ones starts that much lower. All layers then have one thickness, so its boundaries lie as they would from `origin`.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...geometry.core.arrays import Flags, Floats, Ints, sum_by
from ...geometry.core.tolerances import CUT_NUDGE, FIT_SLACK
from ...ir.parameters import parameters_for, parts_with_own, shared_parameters
from ...process.model import Amount, Model, Parameters, Work
from .part_time import extra_seconds
from .posed_part import Pose
from .section_profile import SectionProfile
from .shelf_packing import Spot, estimate_plates
from .stair_steps import Landings, Slopes, raise_to_steps

_UNIT = 1e-4  # every thickness is a whole number of these
_MOST_CELLS = 32768


class Layout:
    def __init__(
        self,
        poses: Sequence[Pose],
        model: Model,
        required: Flags | None = None,
        supported: Floats | None = None,
        under: Sequence[float] | None = None,
        first_layer: float = 0.0,
    ) -> None:
        """A group that is `required` is valued at the unfavourable end of its interval. `under` are the thicknesses
        of the layers that lift the parts, where a recorded plan has settled them."""
        self.poses, self.model, self._required, self.origin = tuple(poses), model, required, first_layer
        self.plates = estimate_plates(poses)
        self.thicknesses = np.array(model.thicknesses)
        units = [round(each / _UNIT) for each in model.thicknesses]
        self.grid = math.gcd(*units) * _UNIT
        self.steps = np.array(units) // math.gcd(*units)
        self.lift_layers = math.ceil(max(pose.lift for pose in poses) / model.thicknesses[-1] - 1e-9)
        if not any(pose.lift for pose in poses) or (self.lift_layers and not under):
            under = None  # a part has come or gone that needs lifting
        self.under = tuple([model.thicknesses[-1]] * self.lift_layers if under is None else under)
        self.lift_layers, self.lift = len(self.under), round(math.fsum(self.under), 6)
        self.height = max(map(self.top, poses))
        # A layer may start at any of these steps: above them, even the thinnest would be cut above the parts.
        self.starts = max(math.ceil((self.height - self.origin - model.thicknesses[0] / 2) / self.grid - 1e-6), 0)
        self.stride = self.starts // _MOST_CELLS + 1  # steps in a cell

        error_terms = [pose.bound.error_terms for pose in poses]
        self._offsets = np.cumsum([0, *(len(each.face) for each in error_terms)])
        self.owner = np.repeat(np.arange(len(poses)), np.diff(self._offsets))  # each row's pose
        self._part_work: dict[tuple[Pose, bytes], dict[float, Work]] = {}
        opens = np.concatenate([each.opens_group for each in error_terms])
        self.group_starts, self.group = np.flatnonzero(opens), np.cumsum(opens) - 1
        self.base = np.concatenate([pose.terms.base for pose in poses])
        self.supported = np.concatenate([pose.supported for pose in poses]) if supported is None else supported
        self.steepest = np.concatenate([pose.terms.slope for pose in poses])
        self.response = np.concatenate([pose.terms.response for pose in poses])
        self.is_finish = np.concatenate([each.is_finish for each in error_terms])
        self.contact = self.supported * self.is_finish * model.target.machine.support_roughness  # West and Rosen's
        span, thickness = map(np.concatenate, zip(*(pose.bound.face_sizes for pose in poses)))
        self.faces = {"span": span, "thickness": thickness, "supported": self.supported}
        self.margin = model.margins(self.response, self.is_finish)
        self.caution = self.margin * (0 if required is None else required[self.group])

    def lift_of(self, pose: Pose) -> float:
        """How far above the plate a part starts."""
        return self.lift if pose.lift else 0.0

    def top(self, pose: Pose) -> float:
        """The height of a part's top above the underside of the lifted parts."""
        return pose.height - self.lift * (not pose.lift)

    def with_supports(self, supported: Floats) -> "Layout":
        """The same layout with other support marks on its rows."""
        return Layout(self.poses, self.model, self._required, supported, self.under, self.origin)

    def with_poses(self, poses: Sequence[Pose]) -> "Layout":
        return Layout(poses, self.model, self._required, first_layer=self.origin)

    @property
    def is_adaptive(self) -> bool:
        return len(self.steps) > 1

    @cached_property
    def landings(self) -> Landings:
        parts = [pose.landings._replace(row=pose.landings.row + at) for pose, at in zip(self.poses, self._offsets)]
        return Landings(*map(np.concatenate, zip(*parts)))

    @cached_property
    def _own_slopes(self) -> list[Slopes]:
        return [pose.stair_steps.slopes(self.grid * self.stride, self.origin) for pose in self.poses]

    @cached_property
    def slopes(self) -> Slopes:
        parts = [
            slopes._replace(row=slopes.row + first) for slopes, first in zip(self._own_slopes, self._offsets.tolist())
        ]
        return Slopes(*map(np.concatenate, zip(*parts)))

    @cached_property
    def cells(self) -> int:
        stepped = max(int(slopes.cell.max(initial=0)) for slopes in self._own_slopes)
        return max((self.starts + int(self.steps[-1])) // self.stride, stepped) + 1

    @cached_property
    def bottoms(self) -> Floats:
        """The heights at which a layer of a stack may start."""
        return self.origin + np.arange(self.starts) * self.grid

    @cached_property
    def possible(self) -> Flags:
        """(thicknesses, starts): layers that hold something and end within the machine."""
        bottoms, thickness = self.bottoms, self.thicknesses[:, None]
        ceiling = self.model.target.machine.build_volume[2] - self.lift + FIT_SLACK
        possible = (bottoms + thickness / 2 - CUT_NUDGE < self.height) & (bottoms + thickness <= ceiling)
        if not self.origin:
            possible[:, :1] &= thickness >= min(self.model.first_layer, self.thicknesses[-1])
        return np.asarray(possible)

    def slow_layers(self, spots: Sequence[Spot], bottoms: Floats, thickness: Floats | float) -> Flags:
        slow = np.zeros(len(bottoms), bool)
        for pose in dict.fromkeys(spot.pose for spot in spots):
            for low, high in self.model.slow_bands(pose.flats):
                slow |= (bottoms + thickness > low + 1e-6) & (bottoms < high - 1e-6)
        return slow

    def plate_work(
        self, spots: Sequence[Spot], bottoms: Floats, thickness: Floats | float, supports: dict[Pose, SectionProfile]
    ) -> Floats:
        """(5, n): the Work of each layer on one plate."""
        counts = Counter((spot.pose, spot.z) for spot in spots)
        work, thicknesses = np.zeros((5, len(bottoms))), np.full(len(bottoms), thickness, float)
        for (pose, z), count in counts.items():
            for profile in filter(None, (pose.profile, supports.get(pose))):
                profile.add_to(work[1:4], bottoms, thicknesses, self.lift * (not pose.lift) - z, count)
        present = bottoms + thickness / 2 - CUT_NUDGE < max(self.top(pose) + z for pose, z in counts)
        slow = self.slow_layers(spots, bottoms, thickness) | (work[1] > self.model.slow_area())
        slow |= bottoms + self.lift < (self.model.slow_first_layers - 0.5) * thickness
        work[0], work[4] = present, slow & present
        return work

    def _work(self, bottoms: Floats, thickness: float) -> Floats:
        supports = {pose: pose.support_profile for pose in self.poses if pose.bound.target.supports}
        kinds = Counter(tuple(spot.pose for spot in plate) for plate in self.plates)
        plates = (([Spot(pose, 0, 0) for pose in kind], count) for kind, count in kinds.items())
        return np.asarray(sum(count * self.plate_work(spots, bottoms, thickness, supports) for spots, count in plates))

    @cached_property
    def work(self) -> Floats:
        """(thicknesses, 5, starts): the Work of every layer that a stack could have."""
        return np.stack([self._work(self.bottoms, each) for each in self.model.thicknesses])

    @cached_property
    def _lift_work(self) -> Floats:
        thickness = self.model.thicknesses[-1]
        return np.asarray(self._work(np.arange(-self.lift_layers, 0) * thickness, thickness).sum(axis=1))

    @cached_property
    def _first_work(self) -> Floats:
        return self._work(np.zeros(1), self.origin)[:, 0]

    def boundaries(self, stack: Ints) -> Ints:
        return np.concatenate([[0], np.cumsum(self.steps[stack])])

    def all_thicknesses(self, stack: Ints) -> Floats:
        """From the plate up."""
        first = [self.origin] if self.origin else []
        return np.concatenate([self.under, first, self.thicknesses[stack]])

    def uniform(self, choice: int) -> Ints:
        """A stack of one thickness, finished with thinner layers if the top needs them; it may end too high."""
        stack, at = [], 0
        for index in range(choice, -1, -1):
            count = max(math.ceil((self.starts - at - (self.steps[index] - self.steps[0]) / 2) / self.steps[index]), 0)
            stack += [index] * count
            at += count * self.steps[index]
        return np.array(stack, np.int64)

    def is_possible(self, stack: Ints) -> bool:
        return bool((len(stack) or self.origin) and self.possible[stack, self.boundaries(stack)[:-1]].all())

    def totals(self, stack: Ints) -> Floats:
        """(thicknesses, 5): the Work of a stack and its lift."""
        totals = sum_by(stack, self.work[stack, :, self.boundaries(stack)[:-1]], len(self.steps))
        if self.lift_layers:
            totals[-1] += self._lift_work
        return totals

    def work_seconds(self, thickness: float, work: Floats, parameters: Parameters) -> Amount:
        """With a calibrated machine's extra time for a layer. Its factor scales all plans alike, and is left out."""
        machine, amounts = self.model.target.machine, Work(*work)
        extra = machine.time_per_layer / machine.time_factor * amounts.layers
        return self.model.seconds(thickness, amounts, parameters) + extra

    def seconds(self, stack: Ints, parameters: Parameters, totals: Floats | None = None) -> Amount:
        model, totals = self.model, self.totals(stack) if totals is None else totals
        start = len(self.plates) * model.start_seconds(self.all_thicknesses(stack), parameters)
        if self.origin:
            start = start + self.work_seconds(self.origin, self._first_work, parameters)
        for pose in self.with_own(parameters):
            start = start + pose.bound.part.copies * self.extra_seconds(pose, stack, parameters)
        used = [index for index, work in enumerate(totals) if work.any()] or [0]
        return start + sum(self.work_seconds(model.thicknesses[index], totals[index], parameters) for index in used)

    def with_own(self, parameters: Parameters) -> list[Pose]:
        """The parts that are not built just as the target is."""
        names = parts_with_own(parameters)
        return [pose for pose in self.poses if (part := pose.bound.part).settings or part.regions or part.name in names]

    def extra_seconds(self, pose: Pose, stack: Ints, parameters: Parameters) -> Amount:
        """What one copy's own settings and parameters add."""
        return extra_seconds(pose.bound, self.model, self.part_work(pose, stack), parameters)

    def part_work(self, pose: Pose, stack: Ints) -> dict[float, Work]:
        """By thickness: what one copy and its supports hold. The layers themselves belong to the plate."""
        if (key := (pose, stack.tobytes())) not in self._part_work:
            every = self.all_thicknesses(stack)
            supports = {pose: pose.support_profile} if pose.bound.target.supports else {}
            amounts = self.plate_work([Spot(pose, 0, 0)], np.cumsum(every) - every - self.lift, every, supports)[1:4]
            self._part_work[key] = {
                thickness: Work(0.0, *amounts[:, every == thickness].sum(axis=1))
                for thickness in np.unique(every).tolist()
            }
        return self._part_work[key]

    def stairs(self, stack: Ints, less: Floats | None = None) -> Floats:
        """Each row's error from steps: its worst over the layers that it spans. `less` comes off each row's slopes."""
        if not self.origin:
            return self._stairs(stack, less)
        if less is None:
            # Ra is a mean over many layers, so one thick first layer does not set a wall's texture. Its steps count.
            thicker = max(1 - self.thicknesses[0] / self.origin, 0)
            first = self._first_slopes - thicker * self.model.target.machine.roughness_wall_gain * self.is_finish
        else:
            first = self._first_slopes - less
        return np.asarray(np.maximum(self._stairs(stack, less), first * self.origin))

    @cached_property
    def _first_slopes(self) -> Floats:
        return np.hstack([pose.stair_steps.slopes_below(self.origin) for pose in self.poses])

    def _stairs(self, stack: Ints, less: Floats | None) -> Floats:
        if not (self.is_adaptive or self.origin):
            return np.asarray((self.steepest if less is None else self.steepest - less) * self.thicknesses[0])
        by_step, worst = np.zeros(self.cells * self.stride), np.zeros(len(self.base))
        covered = np.repeat(self.thicknesses[stack], self.steps[stack])
        by_step[: len(covered)] = covered
        thickest = by_step.reshape(-1, self.stride).max(axis=1) if self.stride > 1 else by_step
        for slopes, first in zip(self._own_slopes, self._offsets.tolist()):
            raise_to_steps(worst[first:], slopes, thickest, worst[:0] if less is None else less[first:])
        return worst

    def moves(self, stack: Ints, z: Floats) -> Floats:
        """From each height to the nearest layer boundary. A tie goes up, since layers are cut just under the middle."""
        boundaries = np.r_[[0.0] * bool(self.origin), self.origin + self.boundaries(stack) * self.grid]
        if self.lift and not all(pose.lift for pose in self.poses):
            boundaries = np.arange(len(boundaries) + self.lift_layers) * self.grid
        above = np.clip(np.searchsorted(boundaries, z), 1, len(boundaries) - 1)
        up, down = boundaries[above] - z, boundaries[above - 1] - z
        return np.asarray(np.where(up + down < 2 * CUT_NUDGE, up, down))

    def misses(self, stack: Ints, z: Floats) -> Floats:
        return np.abs(self.moves(stack, z))

    def volume_errors(self, stack: Ints) -> list[float]:
        """For each part, the share of its volume that is gained when its level planes move to layer boundaries."""
        return [float(self.moves(stack, z) @ rates) for z, rates in (pose.ledges for pose in self.poses)]

    def landing(self, stack: Ints) -> Floats:
        row, z, gain = self.landings
        return sum_by(row, gain * self.misses(stack, z), len(self.base))

    def process_errors(self, parameters: Parameters, rows: Ints | None = None) -> Floats:
        """(..., rows), each under its own part's parameters."""
        rows = np.arange(len(self.response)) if rows is None else rows
        errors = self.errors_under(shared_parameters(parameters), rows)
        if own := self.with_own(parameters):
            for index in np.unique(self.owner[rows[self.response[rows] >= 0]]).tolist():
                if (pose := self.poses[index]) in own:
                    values, its = parameters_for(pose.bound.part, parameters), self.owner[rows] == index
                    errors[..., its] = self.errors_under(values, rows[its])
        return errors

    def errors_under(self, parameters: Parameters, rows: Ints) -> Floats:
        faces = {name: sizes[rows] for name, sizes in self.faces.items()}
        return self.model.errors(parameters, self.response[rows], faces)

    def floor(self, parameters: Parameters) -> Floats:
        """(..., rows): what no choice of layers changes."""
        return np.asarray(self.base + self.contact + self.caution + self.process_errors(parameters))

    def worst(self, rows: Floats) -> Floats:
        """From (..., rows) to (..., groups)."""
        return np.maximum.reduceat(rows, self.group_starts, axis=-1)

    def values(self, stack: Ints, parameters: Parameters) -> Floats:
        return self.worst(self.floor(parameters) + self.stairs(stack) + self.landing(stack))
