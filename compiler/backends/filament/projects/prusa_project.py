"""Writes a PrusaSlicer project: the plan's poses, places and layer heights as a 3MF, for that program to slice."""

import zipfile
from functools import partial
from itertools import accumulate
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ....diagnostics import Report
from ....geometry.core.mesh import Mesh
from ....geometry.files.package import ZIP_FAULTS
from ....passes.build import Build
from ....process.extrusion import ExtrusionModel
from ....toolpaths.core.parallel import LayerMap
from ....toolpaths.core.slices import Slices
from ....version import VERSION
from ...backend import Backend
from ...output.build_folder import StagingDir
from ...output.zip_members import add_member
from ...templating.render import one_line, render
from ...verifier import Figures, FileToVerify
from ..start_end_code import end_code, guessed_extent, start_code
from ..tracing.trial import trace_alone
from .hand_off import bed_outline, complete_project, for_each_layer, height_profile, literal, mesh_rows
from .modifiers import Modifier, left_out, modifiers_of, overrides
from .prusa_settings import object_settings

_CORE = "{http://schemas.microsoft.com/3dmanufacturing/core/2015/02}"
_MODEL = "3D/3dmodel.model"
_OBJECTS = "Metadata/Slic3r_PE_model.config"
_HEIGHTS = "Metadata/Slic3r_PE_layer_heights_profile.txt"
_FILES = {
    "[Content_Types].xml": "types",
    "_rels/.rels": "relationships",
    _MODEL: "model",
    _OBJECTS: "objects",
    _HEIGHTS: "heights",
    "Metadata/Slic3r_PE.config": "settings",
}


def complete_prusa_project(build: Build, layer_map: LayerMap, report: Report) -> Build:
    report.add(*left_out(build, partial(object_settings, thickest=build.model.thicknesses[-1])))
    return complete_project(build, layer_map, report)


def write_prusa_project(slices: Slices, layer_map: LayerMap, staging: StagingDir, report: Report) -> None:
    build, model, plate = slices.build, slices.build.model, slices.plate
    assert isinstance(model, ExtrusionModel)
    supported = {part.part.name for part in build.plan.parts if part.support_volume}
    translate = partial(object_settings, thickest=float(slices.thicknesses.max()))
    objects: dict[object, dict[str, Any]] = {}
    for each in plate.placements:
        key = each.part, each.rotation, each.shift[2]
        if key not in objects:
            mesh = build.bodies[each.part].transformed(np.array(each.rotation), np.array([0, 0, each.shift[2]]))
            objects[key] = _object(len(objects) + 1, each.part, mesh, slices, modifiers_of(build, each, translate))
            objects[key]["settings"] = overrides(build, each.part, translate)
            objects[key]["supported"] = each.part in supported
        objects[key]["places"].append(np.add(each.shift[:2], model.machine.bed_origin).tolist())
    extent = guessed_extent(model, plate)._replace(first_layer=slices.bounds[:, :2])
    start = start_code(model, extent)
    values = {
        **{"version": VERSION, "objects": list(objects.values()), "machine": model.machine, "material": model.filament},
        **{"parameters": build.plan.parameters, "thicknesses": slices.thicknesses.tolist()},
        **{"settings": translate(model, build.plan.parameters), "bed_outline": bed_outline(model.machine)},
        **{
            key: _escaped(for_each_layer(model, key, extent, start.position))
            for key in ("before_layer_code", "layer_code")
        },
        "start_code": _escaped(literal(start.text)),
        "end_code": _escaped(literal(end_code(model, extent, start.position).text)),
    }
    with staging.open(plate.file) as file, zipfile.ZipFile(file, "w") as archive:
        for name, section in _FILES.items():
            add_member(archive, name, render("prusa_project.j2", section=section, **values))


def _object(number: int, name: str, mesh: Mesh, slices: Slices, modifiers: list[Modifier]) -> dict[str, Any]:
    """An object is one mesh, of which its part and each modifier are a range of triangles."""
    profile, meshes = height_profile(mesh, slices.plate.bands), [mesh, *(modifier.mesh for modifier in modifiers)]
    whole, ends = Mesh.joined(meshes), list(accumulate(len(own.triangles) for own in meshes))
    return {
        **{"id": number, "name": one_line(name), "places": [], "profile": profile, "count": len(mesh.triangles)},
        "modifiers": [(modifier, first, end - 1) for modifier, first, end in zip(modifiers, ends, ends[1:])],
        **mesh_rows(whole.vertices, whole.triangles),
    }


def _escaped(code: str) -> str:
    """As one line of the settings."""
    return code.replace("\\", "\\\\").replace("\n", "\\n")


def verify_prusa_project(file: FileToVerify, layer_map: LayerMap, report: Report) -> Figures:
    """There are no toolpaths to replay, so this compares the objects' volume and height with the plan's."""
    try:
        with zipfile.ZipFile(file.path) as archive:
            root = ElementTree.fromstring(archive.read(_MODEL))
            archive.read(_HEIGHTS)
            volumes = ElementTree.fromstring(archive.read(_OBJECTS))
        # An object's first volume is its part, and any others are modifiers.
        counts = {owner.attrib["id"]: int(owner.findall("volume")[0].attrib["lastid"]) + 1 for owner in volumes}
        meshes = {each.attrib["id"]: _mesh(each, counts[each.attrib["id"]]) for each in root.iter(f"{_CORE}object")}
        placed = [meshes[each.attrib["objectid"]] for each in root.iter(f"{_CORE}item")]
        volume, height = sum(each.volume for each in placed), max(float(each.bounds[1, 2]) for each in placed)
    except (OSError, *ZIP_FAULTS, ElementTree.ParseError, LookupError, ValueError) as error:
        raise file.unreadable(f"it is not a project that sff wrote ({error})") from None
    figures = {"height_mm": round(height, 4), "volume_mm3": round(volume, 2)}
    if file.target and file.plate:
        scaled = ((each["part"], np.linalg.det(each["matrix"])) for each in file.plate["placements"])
        planned = float(sum(file.target["parts"][name]["volume_mm3"] * scale for name, scale in scaled))
        figures["planned_mm3"] = round(planned, 2)
        if abs(volume - planned) > 1e-3 * planned + 0.01 * len(placed):
            report.add(file.differs(f"its objects hold {volume:.1f} mm3, not {planned:.1f} mm3"))
    return figures


def _mesh(element: ElementTree.Element, count: int) -> Mesh:
    """Of its first so many triangles."""
    vertices = [[each.attrib[key] for key in "xyz"] for each in element.iter(f"{_CORE}vertex")]
    triangles = np.array([[each.attrib[f"v{k}"] for k in "123"] for each in element.iter(f"{_CORE}triangle")], int)
    if triangles.min() < 0 or triangles.max() >= len(vertices):
        raise ValueError("a triangle names no vertex")
    if not (np.abs(points := np.array(vertices, float)) < 1e9).all():
        raise ValueError("a vertex is out of range")
    return Mesh(points[: triangles[:count].max() + 1], triangles[:count])


BACKEND = Backend(write_prusa_project, verify_prusa_project, complete_prusa_project, trace_alone)
