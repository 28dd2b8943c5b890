"""Writes a PrusaSlicer project: the plan's poses, places and layer heights as a 3MF, for that program to slice."""

import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...diagnostics import Report
from ...geometry.core.arrays import Floats, Ints
from ...geometry.core.mesh import Mesh
from ...geometry.files.package import ZIP_FAULTS
from ...passes.build import Build
from ...process.extrusion import ExtrusionModel
from ...toolpaths.core.parallel import LayerMap
from ...toolpaths.core.slices import Slices
from ...version import VERSION
from ..backend import Backend
from ..output.build_folder import StagingDir
from ..templating.render import one_line, render
from ..verifier import Figures, FileToVerify
from .start_end_code import end_code, start_code
from .timing import trace_alone

_CORE = "{http://schemas.microsoft.com/3dmanufacturing/core/2015/02}"
_MODEL = "3D/3dmodel.model"
_HEIGHTS = "Metadata/Slic3r_PE_layer_heights_profile.txt"
_FILES = {
    "[Content_Types].xml": "types",
    "_rels/.rels": "relationships",
    _MODEL: "model",
    "Metadata/Slic3r_PE_model.config": "objects",
    _HEIGHTS: "heights",
    "Metadata/Slic3r_PE.config": "settings",
}
_ROWS = 1 << 16  # formatted at once
_STEP = 1e-4  # the width of a jump in the profile of heights


def complete_project(build: Build, layer_map: LayerMap, report: Report) -> Build:
    assert isinstance(build.model, ExtrusionModel)
    plan, machine = build.plan, build.model.machine
    assert isinstance(machine.infill, float)
    volume = 0.0
    for each in plan.parts:  # a shell and sparse infill; the slicer has the last word
        skin = build.solids[each.part.name].mesh.areas.sum() * plan.parameters["walls"] * plan.parameters["bead_width"]
        shell = min(float(skin), each.volume)
        volume += (shell + machine.infill * (each.volume - shell)) * each.part.copies
    return replace(build, plan=replace(plan, material_volume=volume))


def write_prusa_project(slices: Slices, layer_map: LayerMap, staging: StagingDir, report: Report) -> None:
    build, model, plate = slices.build, slices.build.model, slices.plate
    assert isinstance(model, ExtrusionModel)
    objects: dict[object, dict[str, Any]] = {}
    for each in plate.placements:
        key = each.part, each.rotation, each.shift[2]
        if key not in objects:
            mesh = build.bodies[each.part].transformed(np.array(each.rotation), np.array([0, 0, each.shift[2]]))
            objects[key] = _object(len(objects) + 1, each.part, mesh, slices)
        objects[key]["places"].append(each.shift[:2])
    height, start = float(slices.tops[-1]), start_code(model, float(slices.tops[-1]))
    values = {
        **{"version": VERSION, "objects": list(objects.values()), "machine": model.machine, "material": model.filament},
        **{"parameters": build.plan.parameters, "thicknesses": slices.thicknesses.tolist()},
        **{"supports": build.plan.target.supports, "degrees": np.degrees},
        **{"start_code": _escaped(start.text), "end_code": _escaped(end_code(model, height, start.position).text)},
    }
    with staging.open(plate.file) as file, zipfile.ZipFile(file, "w") as archive:
        for name, section in _FILES.items():
            entry = zipfile.ZipInfo(name)  # dated 1980
            entry.create_system, entry.external_attr, entry.compress_type = 3, 0o644 << 16, zipfile.ZIP_DEFLATED
            with archive.open(entry, "w") as member:
                member.writelines(each.encode() for each in render("prusa_project.j2", section=section, **values))


def _object(number: int, name: str, mesh: Mesh, slices: Slices) -> dict[str, Any]:
    # The profile is pairs of a height and the thickness there, and must end just at the object's top.
    top, bands = float(np.ptp(mesh.vertices[:, 2].astype(np.float32))), slices.plate.bands
    ends, profile = list(accumulate(band.count * band.thickness for band in bands)), []
    for band, start, end in zip(bands, [0.0, *ends], ends):
        if start < top - 2 * _STEP:
            profile += [start + _STEP * bool(start), band.thickness, min(end, top), band.thickness]
    profile[-2] = top
    return {
        **{"id": number, "name": one_line(name), "places": [], "profile": profile, "count": len(mesh.triangles)},
        "vertices": _rows('<vertex x="%.9g" y="%.9g" z="%.9g"/>\n', mesh.vertices),
        "triangles": _rows('<triangle v1="%d" v2="%d" v3="%d"/>\n', mesh.triangles),
    }


def _rows(pattern: str, table: Floats | Ints) -> Iterator[str]:
    for start in range(0, len(table), _ROWS):
        rows = table[start : start + _ROWS]
        yield pattern * len(rows) % tuple(rows.ravel().tolist())


def _escaped(code: str) -> str:
    """G-code as one line of the settings, with brackets escaped, which the slicer would read as placeholders."""
    literal = code.translate({ord(each): f'{{"{each}"}}' for each in "[]{}"})
    return literal.replace("\\", "\\\\").replace("\n", "\\n")


def verify_prusa_project(file: FileToVerify, layer_map: LayerMap, report: Report) -> Figures:
    """There are no toolpaths to replay, so this compares the objects' volume and height with the plan's."""
    try:
        with zipfile.ZipFile(file.path) as archive:
            root = ElementTree.fromstring(archive.read(_MODEL))
            archive.read(_HEIGHTS)
        meshes = {each.attrib["id"]: _mesh(each) for each in root.iter(f"{_CORE}object")}
        placed = [meshes[each.attrib["objectid"]] for each in root.iter(f"{_CORE}item")]
        volume, height = sum(each.volume for each in placed), max(float(each.bounds[1, 2]) for each in placed)
    except (OSError, *ZIP_FAULTS, ElementTree.ParseError, LookupError) as error:
        raise file.unreadable(f"it is not a project that sff wrote ({error})") from None
    figures = {"height_mm": round(height, 4), "volume_mm3": round(volume, 2)}
    if file.target and file.plate:
        scaled = ((each["part"], np.linalg.det(each["matrix"])) for each in file.plate["placements"])
        planned = float(sum(file.target["parts"][name]["volume_mm3"] * scale for name, scale in scaled))
        figures["planned_mm3"] = round(planned, 2)
        if abs(volume - planned) > 1e-3 * planned + 0.01 * len(placed):
            report.add(file.differs(f"its objects hold {volume:.1f} mm3, not {planned:.1f} mm3"))
    return figures


def _mesh(element: ElementTree.Element) -> Mesh:
    vertices = [[each.attrib[key] for key in "xyz"] for each in element.iter(f"{_CORE}vertex")]
    triangles = np.array([[each.attrib[f"v{k}"] for k in "123"] for each in element.iter(f"{_CORE}triangle")], int)
    if triangles.min() < 0 or triangles.max() >= len(vertices):
        raise ValueError("a triangle names no vertex")
    if not (np.abs(points := np.array(vertices, float)) < 1e9).all():
        raise ValueError("a vertex is out of range")
    return Mesh(points, triangles)


BACKEND = Backend(write_prusa_project, verify_prusa_project, complete_project, trace_alone)
