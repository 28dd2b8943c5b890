"""Finds the faces that the shape aspects and the datums of a STEP file stand for."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from ..core.arrays import Floats, unit
from .exchange import Exchange, references

_LEAST_MINOR = 0.7  # of a thread's diameter, the least that its tapping hole has
_ON_AXIS = 1e-4  # as a sine, and as a share of a radius


class Aspects:
    """Which faces a shape aspect stands for."""

    def __init__(self, file: Exchange) -> None:
        self._file, self._datums = file, set(file.numbers("(COMMON_)?DATUM"))
        self._faces = set(file.numbers("ADVANCED_FACE|FACE_SURFACE"))
        zones = (file.attributes(each, "")[0] for each in file.numbers("PROJECTED_ZONE_DEFINITION"))
        self.projected = {tolerance for zone in zones for tolerance in references(list(file[zone].values()))}
        self._links: dict[int, list[int]] = defaultdict(list)
        for usage in file.numbers("GEOMETRIC_ITEM_SPECIFIC_USAGE|ITEM_IDENTIFIED_REPRESENTATION_USAGE"):
            _, _, aspect, _, items, *more = file.attributes(usage, "ITEM_IDENTIFIED_REPRESENTATION_USAGE")
            for each in references(aspect):
                self._links[each] += references([items, more])
        for link in file.numbers("SHAPE_ASPECT_(DERIVING_)?RELATIONSHIP|FEATURE_FOR_DATUM_TARGET_RELATIONSHIP"):
            if len(ends := references(file.attributes(link, "SHAPE_ASPECT_RELATIONSHIP"))) == 2:
                # A whole relates to its parts, but a feature to its datum.
                whole, part = ends[::-1] if ends[1] in self._datums and ends[0] not in self._datums else ends
                self._links[whole].append(part)
        for size in file.numbers(r"(DIMENSIONAL|ANGULAR)_(SIZE|LOCATION)\w*"):
            self._links[size] += references(list(file[size].values()))
        for shell in file.numbers("CLOSED_SHELL|OPEN_SHELL|MANIFOLD_SOLID_BREP"):
            self._links[shell] += references(list(file[shell].values()))

    def _items(self, *aspects: int) -> set[int]:
        seen, waiting = set(aspects), list(aspects)
        while waiting:
            fresh = set(self._links.get(waiting.pop(), ())) - seen
            seen |= fresh
            waiting += fresh
        return seen

    def faces(self, *aspects: int) -> tuple[int, ...]:
        return tuple(sorted(self._items(*aspects) & self._faces))

    def beside_edges(self, *aspects: int) -> tuple[int, ...]:
        """The faces that meet at the edges which some aspects name."""
        edges = [item for item in self._items(*aspects) if "EDGE_CURVE" in self._file[item]]
        return tuple(sorted({face for edge in edges for face in self._users.get(edge, ())}))

    def under_threads(self, *aspects: int) -> tuple[int, ...]:
        """The holes or pins that carry threads which are drawn only as circles. Each shares its thread's axis."""
        file, found = self._file, set[int]()
        sets = [item for item in self._items(*aspects) if "GEOMETRIC_CURVE_SET" in file[item]]
        curves = {inner for item in sets for curve in self._inside(item) for inner in (curve, *self._inside(curve))}
        for circle in filter(None, (self._round(curve, "CIRCLE") for curve in curves)):
            centre, axis, radius = circle
            for face, (origin, direction, own) in self._cylinders.items():
                astray = np.linalg.norm(np.cross(axis, [direction, (origin - centre) / radius]))
                if astray < _ON_AXIS and _LEAST_MINOR <= own / radius <= 1 + _ON_AXIS:
                    found.add(face)
        # Each body of an assembly has a frame of its own, so a match in a second one is chance.
        shells = [shell for shell in file.numbers("CLOSED_SHELL") if not found.isdisjoint(self._links[shell])]
        return tuple(sorted(found)) if len(shells) == 1 else ()

    def _inside(self, number: int) -> list[int]:
        return references(list(self._file[number].values()))

    @cached_property
    def _users(self) -> dict[int, list[int]]:
        """By edge, its faces."""
        users = defaultdict(list)
        for face in sorted(self._faces):
            reached = {face}
            for _ in ("bounds", "loops", "oriented edges", "edges"):
                reached = {inner for number in reached for inner in self._inside(number)}
            for edge in reached:
                users[edge].append(face)
        return users

    @cached_property
    def _cylinders(self) -> dict[int, tuple[Floats, Floats, float]]:
        surfaces = ((face, surface) for face in self._faces for surface in self._inside(face)[-1:])
        return {face: found for face, surface in surfaces if (found := self._round(surface, "CYLINDRICAL_SURFACE"))}

    def _round(self, number: int, kind: str) -> tuple[Floats, Floats, float] | None:
        """A point of the axis, its direction and the radius, if the entity is of that kind and is sound."""
        file = self._file
        if kind not in file[number]:
            return None
        _, placement, radius, *_ = file.attributes(number, kind)
        point, axis = (file.attributes(part, "")[1] for part in file.attributes(placement, "")[1:3])
        rows = [point, axis or [0.0, 0.0, 1.0], [radius] * 3]
        if not all(isinstance(row, list) and list(map(type, row)) == [float] * 3 for row in rows) or radius <= 0:
            return None
        return np.array(point), unit(np.array(rows[1])), radius

    def datums(self, systems: list[int]) -> tuple[tuple[str, tuple[int, ...]], ...]:
        """Each datum's label and faces, in order of precedence. A common datum counts as one, labelled `A-B`."""
        file, compartments = self._file, list[int]()
        for each in sorted(systems, key=lambda each: str(file[each].get("DATUM_REFERENCE", [0])[:1])):
            compartments += references(file[each]["DATUM_SYSTEM"][-1:]) if "DATUM_SYSTEM" in file[each] else [each]
        found = []
        for compartment in compartments:
            reached = [compartment]
            for _ in range(2):
                inner = ([e] if e in self._datums else references(list(file[e].values())) for e in reached)
                reached = list(dict.fromkeys(each for some in inner for each in some))
            members = [each for each in reached if each in self._datums]
            labels = ([e for e in file.attributes(each, "DATUM") if e is not None][-1:] for each in members)
            found.append(("-".join(str(label) for each in labels for label in each) or "?", self.faces(*members)))
        return tuple(found)
