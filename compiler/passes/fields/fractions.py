"""Evaluates a part's composition as material fractions, and checks that they are valid."""

from functools import cached_property

import numpy as np

from ...diagnostics import Code, SffError, fail
from ...geometry.core.arrays import Flags, Floats
from ...geometry.core.solid import Solid
from ...geometry.spatial.bvh import Bvh
from ...ir.job import FRACTION_SLACK, Part
from ..faces.selector_text import number_text
from .evaluate import Fields, Spread


class Blend:
    def __init__(self, part: Part, solid: Solid) -> None:
        self.part, self.mesh = part, solid.mesh
        self.names = tuple(each.name for each in part.composition)
        self.has_rest = part.composition[-1].fraction is None
        self.fields = Fields([each.fraction for each in part.composition if each.fraction is not None], part, solid)

    @cached_property
    def skin(self) -> Bvh:
        return Bvh(self.mesh.vertices[self.mesh.triangles])

    def at(self, points: Floats) -> Floats:
        """(constituents, n) for (n, 3) points in the part's frame. A fault inside the part is an error.

        Outside the part a field may do anything, and its values are brought into range.
        """
        values = self.fields.at(points)
        with np.errstate(invalid="ignore"):
            if self.has_rest:
                values = np.r_[values, 1 - values.sum(axis=0, keepdims=True)]
            excess = np.maximum(np.abs(values - 0.5).max(axis=0) - 0.5, np.abs(values.sum(axis=0) - 1))
        faulty = np.flatnonzero(~(excess <= FRACTION_SLACK))
        if len(faulty):
            if len(within := faulty[self._well_inside(points[faulty])]):
                worst = within[np.argmax(np.round(np.nan_to_num(excess[within], nan=1e9, posinf=1e9), 6))]
                raise self._fault(points[worst], values[:, worst])
            values[:, faulty] = np.clip(np.nan_to_num(values[:, faulty]), 0, 1)
        return np.asarray(np.clip(values, 0, 1))

    def _well_inside(self, points: Floats) -> Flags:
        """Which points are strictly inside. A field may be undefined on the surface itself, as `1 mm / depth()` is."""
        margin = self.mesh.precision / 2
        return self.skin.contains(points) & (self.skin.distances(points, margin) >= margin)

    def risk(self, spread: Spread) -> Floats:
        """For each cell, by how much its bounds would let the fractions be out of range."""
        single = np.maximum(-spread.low, spread.high - 1).max(axis=0, initial=0)
        short = 0 if self.has_rest else 1 - spread.low.sum(axis=0)
        return np.asarray(np.maximum(single, np.maximum(spread.high.sum(axis=0) - 1, short)))

    def _fault(self, point: Floats, values: Floats) -> SffError:
        place = f"at [{', '.join(number_text(each, 4) for each in point)}] mm in `{self.part.name}`"
        stated = [(each, value) for each, value in zip(self.part.composition, values) if each.fraction is not None]
        for each, value in stated:
            if not np.isfinite(value):
                help = "look for a division by zero, a root of a negative number, or samples that miss this point"
                return fail(Code.BAD_COMPOSITION, f"`{each.name}` has no value {place}", each.span, help=help)
            if abs(value - 0.5) > 0.5 + FRACTION_SLACK:
                message = f"the fraction of `{each.name}` is {100 * value:.5g} % {place}"
                return fail(Code.BAD_COMPOSITION, message, each.span, help="limit it with `clamp(..., 0 %, 100 %)`")
        return fail(
            Code.BAD_COMPOSITION,
            f"the fractions sum to {100 * sum(value for _, value in stated):.5g} % {place}",
            self.part.composition[-1].span,
            notes=[f"`{each.name}` is {100 * value:.5g} % there" for each, value in stated],
            help="lower them, so that the rest is not negative" if self.has_rest else "let one of them be `rest`",
        )
