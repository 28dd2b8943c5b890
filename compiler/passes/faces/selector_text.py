"""Writes the selector that picks one face."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ...diagnostics import Source, Span
from ...geometry.core.arrays import Floats
from ...geometry.core.solid import CONE, CYLINDER, PLANE, SPHERE, Solid
from ...ir import shapes
from .select import nearest_face, select_faces

NOWHERE = Span(Source(Path(), ""), 0, 0)
_SEARCH_BUDGET = 20_000_000  # triangles x faces, up to which `nearest` is checked against the whole mesh


def number_text(value: float, digits: int = 3) -> str:
    return f"{round(float(value), digits) + 0.0:.{digits}f}".rstrip("0").rstrip(".")


def direction_text(direction: Iterable[float], plus: str = "") -> str:
    """A direction as a spec would write it: `-z`, or `[0.707, 0, 0.707]`."""
    parts = [number_text(each) for each in direction]
    if parts.count("0") == 2:
        axis, part = next((axis, part) for axis, part in zip("xyz", parts) if part != "0")
        return ("-" if part.startswith("-") else plus) + axis
    return f"[{', '.join(parts)}]"


def selector_for(solid: Solid, face: int) -> str:
    """The shortest selector that matches this face's feature and nothing else, such as both halves of a bore."""
    solid, plainest = solid.as_drawn, ""
    members = solid.whole_features(np.array([face]))
    face = int(members[0])
    for text, selector in _descriptions(solid, face):
        found = select_faces(solid, selector)
        if found[members].all() and found.sum() == len(members):
            return text
        plainest = plainest or (text if found[members].all() else "")
    triangles = solid.triangles_of(face)
    widest = triangles[np.round(solid.mesh.altitudes[triangles], 6).argmax()]
    point = np.round(solid.mesh.centroids[widest], 2)
    if _is_nearest(solid, face, point, widest):
        return f"{plainest + ' & ' if plainest else ''}nearest([{', '.join(map(number_text, point))}] mm)"
    return " | ".join(f"id({member})" for member in members)


def _is_nearest(solid: Solid, face: int, point: Floats, triangle: int) -> bool:
    # Rounding moves a point by under 0.009 mm, and a centroid is a third of the altitude from every side.
    if solid.mesh.altitudes[triangle] > 0.2:
        return True
    is_affordable = len(solid.face_of) * len(solid.surfaces) < _SEARCH_BUDGET
    return is_affordable and bool(solid.feature_of[nearest_face(solid, point)] == face)


def _descriptions(solid: Solid, face: int) -> Iterator[tuple[str, shapes.Selector]]:
    surfaces = solid.surfaces
    x, y, z = map(float, surfaces.direction[face])
    direction, diameter = direction_text((x, y, z)), round(2 * float(surfaces.radius[face]), 3)
    size = f"diameter: {number_text(diameter)} mm"
    if surfaces.kind[face] == PLANE:
        yield f"planar(normal: {direction})", shapes.Planar(NOWHERE, (x, y, z), False)
        yield f"planar(normal: {direction}, outermost: true)", shapes.Planar(NOWHERE, (x, y, z), True)
    elif surfaces.kind[face] == CYLINDER and diameter:
        yield f"cylindrical({size})", shapes.Round(NOWHERE, "cylindrical", diameter)
        yield f"cylindrical({size}, axis: {direction})", shapes.Round(NOWHERE, "cylindrical", diameter, (x, y, z))
    elif surfaces.kind[face] == SPHERE and diameter:
        yield f"spherical({size})", shapes.Round(NOWHERE, "spherical", diameter)
    elif surfaces.kind[face] == CONE:
        yield "conical()", shapes.Round(NOWHERE, "conical")
        yield f"conical(axis: {direction})", shapes.Round(NOWHERE, "conical", None, (x, y, z))
