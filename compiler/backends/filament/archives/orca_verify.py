"""`sff verify` for a project of OrcaSlicer. It has no toolpaths, so its plates, objects and layers are checked."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ....diagnostics import Report
from ....geometry.core.arrays import Floats
from ....geometry.core.mesh import Mesh
from ....geometry.files.model import MAX_COORDINATE, Malformed
from ....geometry.files.package import Package, children
from ....geometry.files.threemf import model_in
from ....ir.plan import recorded_thicknesses
from ....toolpaths.core.parallel import LayerMap
from ...verifier import Figures, FileToVerify
from .members import HEIGHTS, MODEL, PLATE_PITCH, PLATES, SETTINGS, json_in, opened, side_file, xml_in

_SLACK = 0.001  # mm; the slicer drops a profile of heights that misses the object's top by more
_BED_SLACK = 0.01  # mm
_PROFILE = re.compile(r"object_id=(\d{1,9})\|(.*)")


def verify_orca_project(file: FileToVerify, layer_map: LayerMap, report: Report) -> Figures:
    package = opened(file)
    settings, count = json_in(package, SETTINGS), len(children(xml_in(package, PLATES), "plate"))
    bodies, profiles = [body for body in model_in(package).bodies if not body.negative], _profiles(package)
    if not bodies or not all(len(body.mesh.triangles) for body in bodies):
        raise Malformed("it has an object with no triangles, or none at all")
    if not all((np.abs(body.mesh.vertices) < MAX_COORDINATE).all() for body in bodies):
        raise Malformed("a vertex is out of range")
    figures = {
        "height_mm": round(max(float(body.mesh.bounds[1, 2]) for body in bodies), 4),
        "volume_mm3": round(sum(body.mesh.volume for body in bodies), 2),
        **{"plates": count, "objects": len({body.group for body in bodies})},
    }
    if not (file.target and file.plate):
        return figures
    plates = [plate for plate in file.target["plates"] if plate["file"] == file.plate["file"]]
    planned = [_planned_volumes(file.target, plate) for plate in plates]
    meshes = defaultdict[str, list[Mesh]](list)
    for body in bodies:
        meshes[body.plate or "plate 1"].append(body.mesh)
    if count != len(plates) or len(bodies) != sum(map(len, planned)):
        faults = [f"it has {len(bodies)} objects on {count} plates, not {sum(map(len, planned))} on {len(plates)}"]
    else:
        items = [item.get("objectid") for item in children(xml_in(package, MODEL), "build", "item")]
        numbers = {name: number for number, name in enumerate(dict.fromkeys(items), 1)}
        tops = {numbers[items[body.group]]: float(body.mesh.bounds[1, 2]) for body in bodies if body.group < len(items)}
        faults = [*_plate_faults(meshes, planned, settings), *_layer_faults(tops, profiles, plates, settings)]
    report.add(*map(file.differs, faults))
    return figures | {"planned_mm3": round(sum(map(sum, planned)), 2)}


def _numbers(words: Any, what: str) -> Floats:
    try:
        values = np.array([float(word) for word in words])
    except (TypeError, ValueError, OverflowError):
        values = np.empty(0)
    if not (len(values) and (np.abs(values) < MAX_COORDINATE).all()):
        raise Malformed(f"{what} is not made of numbers")
    return values


def _profiles(package: Package) -> dict[int, Floats]:
    """(n, 2) heights and the thickness at each, by the object's position in the build, from 1."""
    profiles = {}
    lines = side_file(package, HEIGHTS).decode(errors="replace").splitlines() if HEIGHTS in package else []
    for number, line in enumerate(lines, 1):
        if not (found := _PROFILE.fullmatch(line)) or found[2].count(";") % 2 == 0:
            raise Malformed(f"line {number} of `{HEIGHTS}` is not an object's heights and thicknesses")
        profiles[int(found[1])] = _numbers(found[2].split(";"), f"line {number} of `{HEIGHTS}`").reshape(-1, 2)
    return profiles


def _planned_volumes(target: Mapping[str, Any], plate: Mapping[str, Any]) -> list[float]:
    scaled = ((placement["part"], np.linalg.det(placement["matrix"])) for placement in plate["placements"])
    return sorted(float(target["parts"][name]["volume_mm3"] * scale) for name, scale in scaled)


def _plate_faults(
    meshes: Mapping[str, list[Mesh]], planned: list[list[float]], settings: Mapping[str, Any]
) -> Iterator[str]:
    corners = settings.get("printable_area")
    words = (
        [word for corner in corners for word in str(corner).partition("x")[::2]] if isinstance(corners, list) else []
    )
    bed = _numbers(words, "its `printable_area`").reshape(-1, 2)
    columns = math.ceil(math.sqrt(len(planned)))
    for index, volumes in enumerate(planned):
        own = meshes[name := f"plate {index + 1}"]
        found = sorted(mesh.volume for mesh in own)
        if len(found) != len(volumes) or not np.allclose(found, volumes, rtol=1e-3, atol=0.01):
            yield f"the objects of {name} hold {sum(found):.1f} mm3, not {sum(volumes):.1f} mm3"
            continue
        origin = PLATE_PITCH * np.ptp(bed, axis=0) * [index % columns, -(index // columns)]
        boxes = np.array([mesh.bounds for mesh in own]).reshape(-1, 2, 3)
        places = boxes[:, :, :2] - origin
        if (places < bed.min(axis=0) - _BED_SLACK).any() or (places > bed.max(axis=0) + _BED_SLACK).any():
            yield f"an object of {name} is off its bed"
        elif (np.abs(boxes[:, 0, 2]) > _BED_SLACK).any():
            yield f"an object of {name} does not stand on the bed"


def _layer_faults(
    tops: Mapping[int, float],
    profiles: Mapping[int, Floats],
    plates: Sequence[Mapping[str, Any]],
    settings: Mapping[str, Any],
) -> Iterator[str]:
    planned = np.array(max(map(recorded_thicknesses, plates), key=len))
    middles = np.cumsum(planned) - planned / 2
    first, usual = (
        _numbers([settings.get(key)], f"its `{key}`")[0] for key in ("initial_layer_print_height", "layer_height")
    )
    for number, top in tops.items():
        found = np.where(middles < first, first, usual)
        if (profile := profiles.get(number)) is not None:
            if len(profile) < 3 or abs(profile[-1, 0] - top) > _SLACK or profile[0, 1] != first:
                yield f"the slicer would drop the layer heights of object {number}"
                continue
            found = np.interp(middles, *profile.T)
        if len(wrong := np.flatnonzero((np.abs(found - planned) > _SLACK) & (middles < top - _SLACK))):
            layer = wrong[0]
            yield f"layer {layer + 1} of object {number} is {found[layer]:g} mm thick, not {planned[layer]:g} mm"
