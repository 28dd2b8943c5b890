"""Reads AMF, plain or zipped, with its constellations."""

from xml.etree.ElementTree import Element

import numpy as np

from ..core.arrays import Floats
from .assembly import Node, flattened
from .model import FileBody, Malformed, Model, indexed_mesh
from .package import Package, children, local, parse_xml
from .text import floats, indices

_UNITS = {"micron": 1e-3, "millimeter": 1.0, "inch": 25.4, "feet": 304.8, "meter": 1000.0}


@np.errstate(over="ignore")  # a coordinate that overflows in mm is then refused
def read_amf(data: bytes) -> Model:
    if data.startswith(b"PK"):
        package = Package(data)
        if not package.entries:
            raise Malformed("its zip is empty")
        data = package.read(min(package.entries, key=lambda name: (not name.endswith(".amf"), "/" in name)))
    root, _ = parse_xml(data)
    if local(root) != "amf":
        raise Malformed(f"its XML is `<{local(root)}>`, not `<amf>`")
    if (declared := root.get("unit", "millimeter").lower()) not in _UNITS:
        raise Malformed(f"it declares the unknown unit `{declared}`")
    unit, notes = _UNITS[declared], list[str]()
    elements = {each.get("id", ""): each for each in children(root, "object") + children(root, "constellation")}

    def node(key: str) -> Node[str]:
        if key not in elements:
            raise Malformed(f"it places object `{key}`, which it does not define")
        name = _metadata(elements[key]).get("name", key)
        bodies = [body for mesh in children(elements[key], "mesh") for body in _bodies(mesh, unit, name, notes)]
        placed = children(elements[key], "instance")
        return Node(name, bodies, [(each.get("objectid", ""), _placement(each, unit), False) for each in placed])

    placed = {each.get("objectid") for each in children(root, "constellation", "instance")}
    roots = [key for key in elements if key not in placed] or list(elements)
    bodies = flattened([(key, np.eye(4)) for key in roots], node)
    return Model(bodies, unit, tuple(dict.fromkeys(notes)))


def _bodies(mesh: Element, unit: float, name: str, notes: list[str]) -> list[FileBody]:
    vertices = _table(children(mesh, "vertices", "vertex", "coordinates"), ("x", "y", "z")) * unit
    if children(mesh, "vertices", "vertex", "normal") or children(mesh, "vertices", "edge"):
        notes.append("the curvature of its triangles")
    bodies = []
    for volume in children(mesh, "volume"):
        facts = _metadata(volume)
        role = facts.get("slic3r.volume_type", "Modifier" if facts.get("slic3r.modifier") == "1" else "ModelPart")
        if role not in ("ModelPart", "NegativeVolume") or volume.get("type") == "support":
            notes.append("modifiers and supports")
            continue
        triangles = indices(_table(children(volume, "triangle"), ("v1", "v2", "v3")))
        piece = indexed_mesh(vertices, triangles, f"object `{name}`: ")
        bodies.append(FileBody(piece, (facts.get("name", name),), negative=role == "NegativeVolume"))
    return bodies


def _table(rows: list[Element], columns: tuple[str, ...], missing: str = "") -> Floats:
    space = rows[0].tag.removesuffix(local(rows[0])) if rows else ""
    cells = [{cell.tag: cell.text or "" for cell in row} for row in rows]
    return floats([row.get(space + column, missing) for row in cells for column in columns]).reshape(-1, len(columns))


def _placement(instance: Element, unit: float) -> Floats:
    """An instance's 4 x 4 matrix: rotations about x, then y, then z, and then a translation."""
    values = _table([instance], ("deltax", "deltay", "deltaz", "rx", "ry", "rz"), "0")[0]
    if not np.isfinite(values).all():
        raise Malformed(f"an instance of object `{instance.get('objectid')}` has a place that is not a finite number")
    matrix = np.eye(4)
    for axis, angle in enumerate(np.radians(values[3:])):
        turn, plane = np.eye(4), [(axis + 1) % 3, (axis + 2) % 3]
        turn[np.ix_(plane, plane)] = np.round([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]], 15)
        matrix = turn @ matrix
    matrix[:3, 3] = values[:3] * unit
    return matrix


def _metadata(element: Element) -> dict[str, str]:
    return {each.get("type", "").lower(): (each.text or "").strip() for each in children(element, "metadata")}
