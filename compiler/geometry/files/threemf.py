"""Reads 3MF, with the production extension and the side files in which slicers mark modifiers and negative volumes."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ..core.arrays import Floats
from .assembly import Node, flattened
from .model import FileBody, Malformed, Model, indexed_mesh
from .package import Package, children, local, parse_xml
from .slicer_project import SlicerProject, metadata_of, settings_of
from .text import floats, indices, numbers

UNITS = {"micron": 1e-3, "millimeter": 1.0, "centimeter": 10.0, "inch": 25.4, "foot": 304.8, "meter": 1000.0}
_SCHEMAS = "http://schemas.microsoft.com/3dmanufacturing/"
_PRODUCTION = _SCHEMAS + "production/2015/06"
# Extensions that leave the shape to the meshes.
_UNDERSTOOD = (_PRODUCTION, _SCHEMAS + "material/2015/02", _SCHEMAS + "core/2015/02")
_SOLID, _NEGATIVE = ("normal_part", "ModelPart"), ("negative_part", "NegativeVolume")
_HELPERS = {
    **dict.fromkeys(("modifier_part", "ParameterModifier"), "modifier"),
    **dict.fromkeys(("support_blocker", "SupportBlocker"), "support blocker"),
    **dict.fromkeys(("support_enforcer", "SupportEnforcer"), "support enforcer"),
}
_PAINT = re.compile(rb"paint_(?:color|supports|seam)=|slic3rpe:(?:mmu_segmentation|custom_supports|custom_seam)=")

# Lists as nearly every program writes them are read in bulk, and the XML parser sees only what is left.
_NUMBER = rb'="[-+.\deE]++"'
_OTHERS = rb'(?:\s++[\w:]++="[^"<]*+")'
_BULK = re.compile(
    rb"<(vertices)>((?:\s*+<vertex\s++x%b\s++y%b\s++z%b\s*+/>)++)\s*</vertices>" % (_NUMBER, _NUMBER, _NUMBER)
    + rb'|<(triangles)>((?:\s*+<triangle\s++v1="\d++"\s++v2="\d++"\s++v3="\d++"%b*+\s*+/>)++)\s*</triangles>' % _OTHERS
)
_BULK_KEY = "sff-bulk"


class _Key(NamedTuple):
    path: str  # of a model file
    number: str
    # Orca says these where a mesh is used, and may use one mesh in several ways.
    role: str = ""
    is_cutter: bool = False
    settings: tuple[tuple[str, str], ...] = ()


def read_3mf(data: bytes, helpers: bool = False) -> Model:
    """With `helpers`, a slicer's modifiers, support blockers and enforcers are bodies too."""
    return model_in(Package(data), helpers)


@np.errstate(over="ignore")  # a coordinate that overflows in mm is then refused
def model_in(package: Package, helpers: bool = False) -> Model:
    return _Project(package, helpers).model()


class _File:
    def __init__(self, data: bytes, name: str) -> None:
        self.painted = (b"paint_" in data or b"slic3rpe:" in data) and bool(_PAINT.search(data))
        self._bulk: dict[str, Floats] = {}
        self.root, prefixes = parse_xml(_BULK.sub(self._take, data), f"`{name}`, ")
        if local(self.root) != "model":
            raise Malformed(f"`{name}` is not a 3MF model")
        for prefix in self.root.get("requiredextensions", "").split():
            if prefixes.get(prefix) not in _UNDERSTOOD:
                reason = f"it needs the 3MF extension `{prefixes.get(prefix, prefix)}`"
                raise Malformed(reason, "export it as a plain mesh")
        if (unit := self.root.get("unit", "millimeter")) not in UNITS:
            raise Malformed(f"`{name}` declares the unknown unit `{unit}`")
        self.unit = UNITS[unit]
        self.objects = {each.get("id", ""): each for each in children(self.root, "resources", "object")}

    def _take(self, found: re.Match[bytes]) -> bytes:
        if found[1]:
            text = found[2].replace(b"vertex", b"").translate(None, b'<xyz="/>')
        else:
            text = found[4]
            if text.count(b"=") != 3 * text.count(b"<"):
                text = re.sub(rb'(v3="\d+")%b++' % _OTHERS, rb"\1", text)
            text = text.replace(b"v1", b"").replace(b"v2", b"").replace(b"v3", b"").translate(None, b'<triangle="/>')
        key = str(len(self._bulk))
        self._bulk[key] = numbers(text)
        return f'<{(found[1] or found[3]).decode()} {_BULK_KEY}="{key}"/>'.encode() + b"\n" * found[0].count(b"\n")

    def table(self, mesh: Element, name: str, row: str, columns: tuple[str, ...]) -> Floats:
        pieces: list[Floats] = [np.empty(0)]
        for table in children(mesh, name):
            words = [each.get(column, "") for each in children(table, row) for column in columns]
            pieces.append(self._bulk.get(table.get(_BULK_KEY, ""), floats(words)))
        return np.concatenate(pieces).reshape(-1, 3)

    def placement(self, element: Element) -> Floats:
        matrix = np.eye(4)
        if text := element.get("transform"):
            values = floats(text.split())
            if len(values) != 12 or not np.isfinite(values).all():
                raise Malformed(f"a transform of object {element.get('objectid')} is not twelve finite numbers")
            matrix[:3] = values.reshape(4, 3).T * [1, 1, 1, self.unit]
        return matrix


class _Project:
    def __init__(self, package: Package, helpers: bool) -> None:
        self._helpers = helpers
        self._package, self._files, self._left_out = package, dict[str, _File](), list[str]()
        links = parse_xml(package.read("_rels/.rels"), "`_rels/.rels`, ")[0] if "_rels/.rels" in package else ()
        targets = [each.get("Target", "") for each in links if each.get("Type", "").endswith("/3dmodel")]
        self._root = targets[0] if targets else "/3D/3dmodel.model"
        self._slicer = SlicerProject(package)

    def model(self) -> Model:
        file = self._file(self._root)
        items = children(file.root, "build", "item")
        if not items:
            raise Malformed("its build lists no objects")
        plates = self._slicer.plates_of(items)
        printed = [(item, plate) for item, plate in zip(items, plates) if item.get("printable") not in ("0", "false")]
        self._left_out += ["objects marked as not printable"] * (len(printed) < len(items))
        placed = flattened([(self._key(item, self._root), file.placement(item)) for item, _ in printed], self._node)
        originals = {item: self._original(item.get("objectid", "")) for item in items}
        positions = {number: at for at, number in enumerate(dict.fromkeys(originals.values()), 1)}
        notes, bodies = dict[str, tuple[str, ...]](), []
        for body in placed:
            item, plate = printed[body.group]
            if (number := originals[item]) not in notes:
                notes[number] = tuple(self._slicer.notes_on(number, positions[number], self._name(self._root, number)))
            bodies.append(replace(body, names=(*body.names, *[plate] * bool(plate)), plate=plate, notes=notes[number]))
        objects = tuple(
            self._slicer.placed(number, positions[number], self._name(self._root, number), file.placement(item))
            for item, _ in (printed if self._slicer.objects or self._slicer.notes else ())
            for number in [originals[item]]
        )
        self._left_out += ["painted triangles' colours, supports and seams"] * any(
            each.painted for each in self._files.values()
        )
        left_out = tuple(dict.fromkeys([*self._left_out, *self._slicer.notes]))
        return Model(tuple(bodies), file.unit, left_out, objects=objects)

    def _original(self, number: str) -> str:
        """PrusaSlicer writes a further instance as an object that only holds the first."""
        element = self._file(self._root).objects.get(number, Element("object"))
        held = [self._key(component, self._root) for component in children(element, "components", "component")]
        is_alias = number not in self._slicer.objects and len(held) == 1 and held[0].path == self._root
        return held[0].number if is_alias and held[0].number in self._slicer.objects else number

    def _settings(self, path: str, number: str) -> Element:
        return self._slicer.objects.get(number, Element("object")) if path == self._root else Element("object")

    def _name(self, path: str, number: str) -> str:
        given = metadata_of(self._settings(path, number)).get("name")
        return given or self._file(path).objects[number].get("name") or number

    def _file(self, name: str) -> _File:
        if name not in self._files:
            self._files[name] = _File(self._package.read(name), name)
        return self._files[name]

    def _key(self, reference: Element, home: str) -> _Key:
        return _Key(reference.get(f"{_PRODUCTION} path", home), reference.get("objectid", ""))

    def _node(self, key: _Key) -> Node[_Key]:
        path, number = key.path, key.number
        file = self._file(path)
        if (element := file.objects.get(number)) is None:
            raise Malformed(f"it places object `{number}`, which `{path}` does not define")
        settings, name = self._settings(path, number), self._name(path, number)
        if (kind := element.get("type", "model")) in ("support", "other") and not (key.role or key.is_cutter):
            self._left_out.append(f"objects of type `{kind}`")
            return Node(name)
        uses = defaultdict[str | None, list[Element]](list)
        for part in children(settings, "part"):
            uses[part.get("id")].append(part)
        parts = []
        for component in children(element, "components", "component"):
            waiting = uses[component.get("objectid")]
            part = waiting.pop(0) if len(waiting) > 1 else next(iter(waiting), Element("part"))
            if self._counts(role := part.get("subtype", "normal_part")):
                inner = self._key(component, path)._replace(
                    role=_HELPERS.get(role, key.role),
                    is_cutter=role in _NEGATIVE,
                    settings=settings_of(part) or key.settings,
                )
                parts.append((inner, file.placement(component), inner.is_cutter))
        bodies = [
            replace(body, role=body.role or key.role, settings=body.settings or key.settings)
            for mesh in children(element, "mesh")
            for body in self._bodies(file, mesh, settings, name)
        ]
        return Node(name, bodies, parts)

    def _bodies(self, file: _File, mesh: Element, settings: Element, name: str) -> list[FileBody]:
        vertices = file.table(mesh, "vertices", "vertex", ("x", "y", "z")) * file.unit
        triangles = indices(file.table(mesh, "triangles", "triangle", ("v1", "v2", "v3")))
        where = f"object `{name}`: "
        if not (volumes := children(settings, "volume")):
            return [FileBody(indexed_mesh(vertices, triangles, where))]
        bodies, left = [], len(triangles)
        for volume in volumes:
            first, last = indices(floats([volume.get("firstid", ""), volume.get("lastid", "")]))
            if not 0 <= first <= last < len(triangles):
                raise Malformed(f"{where}a volume has triangles {first} to {last}, but there are {len(triangles)}")
            if (left := left - (last + 1 - first)) < 0:
                raise Malformed(f"{where}its volumes overlap")
            facts = metadata_of(volume)
            role = facts.get("volume_type", "ParameterModifier" if facts.get("modifier") == "1" else "ModelPart")
            if self._counts(role):
                piece = indexed_mesh(vertices, triangles[first : last + 1], where)
                body = FileBody(piece, (facts.get("name", name),), negative=role in _NEGATIVE)
                bodies.append(replace(body, role=_HELPERS.get(role, ""), settings=settings_of(volume)))
        return bodies

    def _counts(self, role: str) -> bool:
        if not (counts := role in _SOLID + _NEGATIVE or (self._helpers and role in _HELPERS)):
            self._left_out.append("a slicer's modifiers, support blockers and enforcers")
        return counts
