"""A region's condition as unions and intersections of shapes and comparisons, so that it can be given an outline."""

from collections.abc import Callable
from typing import Protocol, Self, TypeAlias, TypeVar

import numpy as np

from ...geometry.core.arrays import Floats
from ...geometry.core.mesh import Mesh
from ...geometry.core.solid import Solid
from ...ir import formula as ir
from ...ir.job import Part
from .evaluate import Fields, mesh_of

_FAR = 1e30  # stands for a margin that is not needed, since its sign is known
_JUST = 1e-30  # the margin where two sides are equal


class _Set(Protocol):
    def __add__(self, other: Self, /) -> Self: ...
    def __xor__(self, other: Self, /) -> Self: ...


S = TypeVar("S", bound=_Set)


class Comparison:
    """Its margin is by how much it holds: positive within, and negative outside or where a side has no value."""

    def __init__(self, step: ir.Below, part: Part, solid: Solid) -> None:
        self._fields = Fields([ir.Operation("-", step.right, step.left)], part, solid)
        self._at_equal = _JUST if step.or_equal else -_JUST

    def margins(self, origin: Floats, steps: Floats, shape: tuple[int, ...], block: int) -> Floats:
        """On a grid with a row of `steps` for each axis. Only blocks in which the sign may change are sampled."""
        counts = [-(-size // block) for size in shape]
        middles = np.indices(counts).reshape(len(shape), -1).T * block + (block - 1) / 2
        # A step wider, so that both ends of a step across the border have their true values.
        half = np.pad(steps * (block + 1) / 2, ((0, 3 - len(shape)), (0, 0)))
        (low,), (high,), _ = self._fields.over(origin + middles @ steps, half)
        known = np.where(low > 0, _FAR, np.where(high < 0, -_FAR, 0.0)).reshape(counts)
        margins = known[np.ix_(*(np.arange(size) // block for size in shape))]
        unknown = margins == 0
        (values,) = self._fields.at(origin + np.argwhere(unknown) @ steps)
        values = np.nan_to_num(values, nan=-_FAR).clip(-_FAR, _FAR)
        margins[unknown] = np.where(values == 0, self._at_equal, values)
        return margins


Leaf: TypeAlias = Mesh | Comparison | bool


class Condition:
    def __init__(self, where: ir.Formula, part: Part, solid: Solid) -> None:
        steps, wanted = ir.steps([where]), {id(where)}
        for step in reversed(steps):
            if id(step) in wanted and isinstance(step, ir.Operation):
                wanted |= {id(step.left), id(step.right)}
        steps = [step for step in steps if id(step) in wanted]
        number = {id(step): index for index, step in enumerate(steps)}
        # Each entry is a leaf, or whether it is a union and the two earlier entries that it joins.
        self._program: list[Leaf | tuple[bool, int, int]] = [
            (step.operator == "max", number[id(step.left)], number[id(step.right)])
            if isinstance(step, ir.Operation)
            else _leaf(step, part, solid)
            for step in steps
        ]

    @property
    def meshes(self) -> list[Mesh]:
        return [entry for entry in self._program if isinstance(entry, Mesh)]

    def as_set(self, set_of: Callable[[Leaf], S]) -> S:
        """In manifold's sets, plane or solid, given one for each leaf."""
        found: list[S] = []
        for entry in self._program:
            if isinstance(entry, tuple):
                is_union, left, right = entry
                found.append(found[left] + found[right] if is_union else found[left] ^ found[right])
            else:
                found.append(set_of(entry))
        return found[-1]


def _leaf(step: ir.Formula, part: Part, solid: Solid) -> Leaf:
    if isinstance(step, ir.Below):
        return Comparison(step, part, solid)
    return mesh_of(step, part) if isinstance(step, ir.Inside) else bool(step)
