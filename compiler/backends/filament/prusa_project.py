"""Writes a PrusaSlicer project: the plan's poses, places and layer heights as a 3MF, for that program to slice."""

import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import accumulate, groupby
from typing import Any
from xml.etree import ElementTree

import numpy as np
from manifold3d import CrossSection

from ...diagnostics import Report
from ...geometry.core.arrays import Floats, Ints
from ...geometry.core.mesh import Mesh
from ...geometry.files.package import ZIP_FAULTS
from ...ir.extrusion import ExtrusionMachine
from ...passes.build import Build
from ...passes.candidates.usable_plate import region_of
from ...process.extrusion import ExtrusionModel
from ...toolpaths.core.parallel import LayerMap
from ...toolpaths.core.slices import Slices
from ...toolpaths.filament.part_paths import PartPaths
from ...toolpaths.filament.strokes import SPACING, stroke_lengths
from ...version import VERSION
from ..backend import Backend
from ..output.build_folder import StagingDir
from ..templating.render import one_line, render
from ..verifier import Figures, FileToVerify
from .start_end_code import Extent, end_code, guessed_extent, layer_codes, start_code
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
    volume, supports = 0.0, _support_volumes(build, layer_map)
    for each in plan.parts:  # a shell and sparse infill; the slicer has the last word
        skin = build.solids[each.part.name].mesh.areas.sum() * plan.parameters["walls"] * plan.parameters["bead_width"]
        shell = min(float(skin), each.volume)
        volume += (shell + machine.infill * (each.volume - shell) + supports[each.part.name]) * each.part.copies
    parts = tuple(replace(part, support_volume=supports[part.part.name]) for part in plan.parts)
    return replace(build, plan=replace(plan, parts=parts, material_volume=volume))


def _support_volumes(build: Build, layer_map: LayerMap) -> dict[str, float]:
    """What sff's own supports would take, for one copy of each part. The slicer is to support only those parts."""
    volumes: dict[str, float] = {}
    for plate in build.plan.plates:
        for placement in (placement for placement in plate.placements if placement.part not in volumes):
            volumes[placement.part] = 0.0
            if build.model_for(placement.part).target.supports:
                paths = PartPaths(build, plate, placement, layer_map)
                if any(columns.whole for columns in paths.columns):
                    volumes[placement.part] = sum(layer_map(partial(_laid_supports, paths), paths.stack.count))
    return volumes


def _laid_supports(paths: PartPaths, layers: range) -> list[float]:
    tables = (paths.supports.strokes(layer, paths.stack.bead(layer), paths.columns[layer]) for layer in layers)
    areas = (stroke_lengths(strokes) @ strokes[:, SPACING] for strokes in tables)
    return [float(area * paths.stack.thicknesses[layer]) for layer, area in zip(layers, areas)]


def write_prusa_project(slices: Slices, layer_map: LayerMap, staging: StagingDir, report: Report) -> None:
    build, model, plate = slices.build, slices.build.model, slices.plate
    assert isinstance(model, ExtrusionModel)
    supported = {part.part.name for part in build.plan.parts if part.support_volume}
    objects: dict[object, dict[str, Any]] = {}
    for each in plate.placements:
        key = each.part, each.rotation, each.shift[2]
        if key not in objects:
            mesh = build.bodies[each.part].transformed(np.array(each.rotation), np.array([0, 0, each.shift[2]]))
            objects[key] = _object(len(objects) + 1, each.part, mesh, slices)
            objects[key]["supported"] = each.part in supported
        objects[key]["places"].append(np.add(each.shift[:2], model.machine.bed_origin).tolist())
    extent = guessed_extent(model, plate)._replace(first_layer=slices.bounds[:, :2])
    start = start_code(model, extent)
    values = {
        **{"version": VERSION, "objects": list(objects.values()), "machine": model.machine, "material": model.filament},
        **{"parameters": build.plan.parameters, "thicknesses": slices.thicknesses.tolist()},
        **{"degrees": np.degrees, "bed_outline": _bed_outline(model.machine)},
        **{key: _for_each_layer(model, key, extent, start.position) for key in ("before_layer_code", "layer_code")},
        **{"start_code": _escaped(start.text), "end_code": _escaped(end_code(model, extent, start.position).text)},
        "plate_only": not build.plan.target.supports_on_part,
    }
    with staging.open(plate.file) as file, zipfile.ZipFile(file, "w") as archive:
        for name, section in _FILES.items():
            entry = zipfile.ZipInfo(name)  # dated 1980
            entry.create_system, entry.external_attr, entry.compress_type = 3, 0o644 << 16, zipfile.ZIP_DEFLATED
            with archive.open(entry, "w") as member:
                member.writelines(each.encode() for each in render("prusa_project.j2", section=section, **values))


def _bed_outline(machine: ExtrusionMachine) -> Floats:
    """The slicer's bed is one outline, so an excluded area in its midst is left to the plan's places."""
    bed = CrossSection.square(machine.build_volume[:2]) - region_of(machine.off_limits)
    loops = [np.array(loop) for loop in bed.to_polygons()]
    return np.asarray(max(loops, key=lambda loop: CrossSection([loop]).area()) + machine.bed_origin)


def _for_each_layer(model: ExtrusionModel, key: str, extent: Extent, position: Floats) -> str:
    """Layer code in the slicer's own language: a branch for each run of layers whose code is the same."""
    codes = layer_codes(model, key, extent, [position] * len(extent.thicknesses), returning=False)
    branches, end = [], 0
    for text, run in groupby(code.text for code in codes):
        first, end = end, end + len(list(run))
        # The slicer counts the supports' own layers too, so the last branch has no end.
        test = f"layer_num >= {first}" + f" and layer_num < {end}" * (end < len(codes))
        branches += [f"{{if {test}}}{_escaped(text)}{{endif}}"] * bool(text)
    return "".join(branches)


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
