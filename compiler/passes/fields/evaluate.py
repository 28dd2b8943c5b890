"""Evaluates fields in a part's frame: values at points, and bounds over cells by interval arithmetic."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...diagnostics import Report, SffError
from ...geometry.core.arrays import Flags, Floats, lengths
from ...geometry.core.mesh import Mesh
from ...geometry.core.solid import Solid
from ...geometry.read_field import read_samples
from ...geometry.spatial.bvh import Bvh
from ...geometry.spatial.distance_transform import OCTANTS
from ...geometry.spatial.interpolation import Samples
from ...ir import formula as ir
from ...ir.job import FaceSet, Part
from ...process.model import OPERATIONS
from ..faces.bind import bind
from ..faces.select import select
from ..solids.build import build_solids
from .intervals import Between, bounded

_BATCH = 1 << 15  # points at once: every step's values are held for that many


class Spread(NamedTuple):
    """(fields, n) bounds, and for each cell whether a condition may change in it."""

    low: Floats
    high: Floats
    jumps: Flags


def radius_of(half: Floats) -> float:
    """The radius of the ball around a cell whose half-edges are the rows of a 3 x 3 matrix."""
    return float(lengths((2 * OCTANTS - 1) @ half).max()) * (1 + 1e-9)


def mesh_of(step: ir.Inside, part: Part) -> Mesh:
    return build_solids([Part(part.name, step.span, step.shape, repair=part.repair)], Report())[part.name].mesh


class Fields:
    def __init__(self, formulas: Sequence[ir.Formula], part: Part, solid: Solid) -> None:
        self._formulas, self._steps = formulas, ir.steps(formulas)
        self.surfaces: dict[ir.Distance, Bvh] = {}
        self._shapes: dict[ir.Inside, Bvh] = {}
        self._samples: dict[ir.Sampled, Samples] = {}
        report = Report()
        for step in dict.fromkeys(each for each in self._steps if not ir.operands(each)):
            with report.recover():
                self._load(step, part, solid)
        report.stop_on_errors()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Lists the steps again, since they are keyed by identity, which a pickle does not keep for numbers."""
        vars(self).update(state, _steps=ir.steps(state["_formulas"]))

    def _load(self, step: ir.Formula, part: Part, solid: Solid) -> None:
        match step:
            case ir.Distance():
                if not (chosen := select(solid, step.faces)).any():
                    bind(replace(part, faces=(FaceSet(step.faces, step.name),)), solid, ())  # which refuses it
                self.surfaces[step] = Bvh(solid.mesh.vertices[solid.mesh.triangles[chosen]])
            case ir.Inside():
                mesh = mesh_of(step, part)
                self._shapes[step] = Bvh(mesh.vertices[mesh.triangles])
            case ir.Sampled():
                try:
                    self._samples[step] = read_samples(step.path, step.array, step.unit_mm)
                except SffError as error:
                    raise error.at(step.span) from None

    def at(self, points: Floats) -> Floats:
        """(fields, n) for (n, 3) points; NaN where a field has no value."""
        values = np.empty((len(self._formulas), len(points)))
        for start in range(0, len(points), _BATCH):
            batch = slice(start, start + _BATCH)
            found = self._run(_value, self._probe, points[batch])
            for row, formula in zip(values, self._formulas):
                row[batch] = found[id(formula)]
        return values

    def over(self, centres: Floats, half: Floats, known: Mapping[ir.Distance, Between] | None = None) -> Spread:
        """Bounds that hold all over each cell; infinite where there are none. `known` spares exact distances."""
        count, radius = len(centres), radius_of(half)
        low, high = np.empty((2, len(self._formulas), count))
        spread = Spread(low, high, np.zeros(count, bool))
        for start in range(0, count, _BATCH):
            batch = slice(start, start + _BATCH)
            given = {step: Between(each.low[batch], each.high[batch]) for step, each in (known or {}).items()}
            found = self._run(bounded, self._probe_bounds, centres[batch], half, radius, given)
            for row, formula in enumerate(self._formulas):
                spread.low[row, batch], spread.high[row, batch] = found[id(formula)]
            for step in self._steps:
                if isinstance(step, ir.Below | ir.Inside):
                    spread.jumps[batch] |= found[id(step)].low != found[id(step)].high
        unbounded = np.isnan(spread.low) | np.isnan(spread.high)
        spread.low[unbounded], spread.high[unbounded] = -np.inf, np.inf
        return spread

    def _run(self, combine: Callable[..., Any], probe: Callable[..., Any], *where: object) -> dict[int, Any]:
        found: dict[int, Any] = {}
        probed: dict[ir.Formula, Any] = {}
        with np.errstate(all="ignore"):
            for step in self._steps:
                if operands := ir.operands(step):
                    found[id(step)] = combine(step, *(found[id(each)] for each in operands))
                else:
                    found[id(step)] = probed[step] = probed[step] if step in probed else probe(step, *where)
        return found

    def _probe(self, step: ir.Formula, points: Floats) -> Any:
        match step:
            case ir.Distance():
                return self.surfaces[step].distances(points)
            case ir.Along():
                return np.einsum("ni,i->n", points, step.direction)
            case ir.Radius():
                return lengths(np.cross(points - step.through, step.axis))
            case ir.Inside():
                return self._shapes[step].contains(points).astype(float)
            case ir.Sampled():
                return self._samples[step].at(points)
        assert isinstance(step, float)
        return np.float64(step)

    def _probe_bounds(
        self, step: ir.Formula, centres: Floats, half: Floats, radius: float, known: Mapping[ir.Distance, Between]
    ) -> Between:
        if isinstance(step, ir.Sampled):
            return Between(*self._samples[step].within(centres, radius))
        middle = known[step] if isinstance(step, ir.Distance) and known else Between(*[self._probe(step, centres)] * 2)
        match step:
            case ir.Distance() | ir.Radius():
                return Between(np.maximum(middle.low - radius, 0), middle.high + radius)
            case ir.Along():
                reach = np.abs(half @ step.direction).sum() + 1e-9
                return Between(middle.low - reach, middle.high + reach)
            case ir.Inside():
                crossed = self._shapes[step].distances(centres, radius) < radius
                return Between(np.where(crossed, 0, middle.low), np.where(crossed, 1, middle.high))
        return middle


def _value(step: ir.Formula, *operands: Any) -> Any:
    match step:
        case ir.Operation():
            return OPERATIONS[step.operator](*operands)
        case ir.Ramp():
            return np.interp(operands[0], step.inputs, step.outputs)
        case ir.Below():
            left, right = operands
            return np.where(np.isnan(left) | np.isnan(right), np.nan, left <= right if step.or_equal else left < right)
    condition, then, otherwise = operands
    return np.where(np.isnan(condition), np.nan, np.where(condition > 0, then, otherwise))
