"""Flattens a tree of placed objects (a scene graph) into a list of bodies."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from ..core.arrays import Floats
from .model import MAX_INSTANCES, MAX_NESTING, MAX_TRIANGLES, FileBody, Malformed

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Node(Generic[Key]):
    name: str
    bodies: Sequence[FileBody] = ()
    children: Sequence[tuple[Key, Floats, bool]] = ()  # with a (4, 4) placement, and whether it is cut out


def flattened(roots: Sequence[tuple[Key, Floats]], look_up: Callable[[Key], Node[Key]]) -> tuple[FileBody, ...]:
    """The placed bodies, with one group for each root. The tree's size is checked before any of it is built."""
    nodes: dict[Key, Node[Key]] = {}
    sizes: dict[Key, tuple[int, int, int]] = {}

    def measure(key: Key, depth: int) -> tuple[int, int, int]:
        """Counts the instances, triangles and levels under a node."""
        if key not in sizes and depth < MAX_NESTING:
            if key in nodes:
                raise Malformed(f"object `{nodes[key].name}` contains itself")
            nodes[key] = node = look_up(key)
            below = [measure(child, depth + 1) for child, _, _ in node.children]
            below.append((max(len(node.bodies), 1), sum(len(each.mesh.triangles) for each in node.bodies), 0))
            instances, triangles, levels = zip(*below)
            sizes[key] = sum(instances), sum(triangles), max(levels) + 1
        if key not in sizes or sizes[key][2] > MAX_NESTING:
            raise Malformed(f"its components nest more than {MAX_NESTING} deep")
        return sizes[key]

    def place(key: Key, matrix: Floats, names: tuple[str, ...], group: int, negative: bool) -> Iterator[FileBody]:
        node = nodes[key]
        if abs(np.linalg.det(matrix)) < 1e-30:
            raise Malformed(f"object `{node.name}` is placed by a transform that flattens it")
        for body in node.bodies:
            mesh = body.mesh.transformed(matrix[:3, :3], matrix[:3, 3])
            named = (*names, node.name, *body.names)
            yield replace(body, mesh=mesh, names=named, group=group, negative=negative or body.negative)
        for child, inner, cuts in node.children:
            yield from place(child, matrix @ inner, (*names, node.name), group, negative or cuts)

    totals = [measure(key, 0) for key, _ in roots]
    for column, (what, limit) in enumerate([("objects", MAX_INSTANCES), ("triangles", MAX_TRIANGLES)]):
        if (total := sum(each[column] for each in totals)) > limit:
            raise Malformed(f"its components expand to {total:,} {what}, and the limit is {limit:,}")
    with np.errstate(all="ignore"):
        return tuple(body for group, root in enumerate(roots) for body in place(*root, (), group, False))
