"""Writes and reads `.inspection` in a build folder: what `sff inspection` needs beyond plan.json.

It is a zip of one JSON file and of arrays in numpy's format, with each part's shape and the places to measure on it.
"""

import json
import math
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...diagnostics import Code, fail
from ...geometry.core.arrays import Flags, Floats, Ints, sum_by, unit
from ...geometry.core.mesh import Mesh
from ...geometry.core.solid import PLANE, Solid
from ...geometry.files.model import MAX_COORDINATE, Malformed
from ...geometry.files.npy import read_npy
from ...geometry.files.package import Package
from ...geometry.spatial.surface_sampling import sample_surface
from ...ir.job import spec_name
from ...ir.plan import PartPlan, Placement, Plate
from ...passes.build import Build
from ...passes.faces.bind import bind
from ...passes.sizes.built import compensated_size
from ...passes.sizes.errors import shares
from ...passes.sizes.features import BoundSize
from ..output.build_folder import StagingDir
from ..output.zip_members import undated
from ..verifier import plain_file
from .probe_file import within

RECORD = ".inspection"

_VERSION = 1
_SPOTS = 128  # on each feature: enough for some to lie in sight at the mouth of a deep bore
_MOST_TRIANGLES, _CELLS = 200_000, 300  # a larger mesh is coarsened to so many cells along its diagonal


class SizeInFile(NamedTuple):
    aimed: float
    built: float  # as a caliper would find it on the machine file's layers
    sides: int  # how it follows an outward offset of the surface: 2 outside, -2 inside, 0 for a step or two axes
    tilt: float  # degrees from the layers to the direction of measuring


class Place(NamedTuple):
    """Where one measurement is taken."""

    requirement: int
    ends: Floats  # (1 or 2, spots, 6): points and normals, on the faces at each end
    size: SizeInFile | None


@dataclass(frozen=True, eq=False)
class PartRecord:
    mesh: Mesh
    feature_of: Ints  # by triangle
    places: list[Place]


def write_record(staging: StagingDir, builds: Sequence[Build]) -> None:
    parts, arrays = list[dict[str, Any]](), dict[str, np.ndarray]()
    for build in builds:
        for planned in build.plan.parts:
            if not (places := list(_places(build, planned))):
                continue
            mesh, feature_of = _coarse(build.solids[planned.part.name])
            own = {
                "vertices": mesh.vertices.astype("<f4"),
                "triangles": np.column_stack([mesh.triangles, feature_of]).astype("<i4"),
                "spots": np.concatenate([place.ends for place in places]).astype("<f4"),
            }
            arrays |= {f"{name}{len(parts)}": array for name, array in own.items()}
            listed = [[place.requirement, len(place.ends), place.size] for place in places]
            parts.append({"target": spec_name(build.plan.target.name), "part": planned.part.name, "places": listed})
    with staging.open(RECORD) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(undated("index.json"), json.dumps({"version": _VERSION, "parts": parts}))
        for name, array in arrays.items():
            with archive.open(undated(f"{name}.npy", zipfile.ZIP_STORED), "w") as entry:
                np.save(entry, array, allow_pickle=False)


def _places(build: Build, planned: PartPlan) -> Iterator[Place]:
    name = planned.part.name
    if not planned.part.requirements:
        return
    solid, target = build.solids[name], build.model_for(name).target
    plate, placement = next((p, own) for p in build.plan.plates for own in p.placements if own.part == name)
    requirements = [prediction.requirement for prediction in planned.predictions]
    for index, bound in enumerate(bind(planned.part, solid, requirements).requirements):
        for size in bound.sizes:
            ends = [_spots(solid, np.isin(solid.face_of, end.faces)) for end in size.features]
            rotation = np.array(placement.rotation)
            built = compensated_size(size, rotation, target) + _by_layers(size, plate, placement)
            rise = float(shares(size, unit(rotation[2:]))[1][0]) if size.other else 0.0
            tilt = round(math.degrees(math.asin(rise)), 2)
            yield Place(index, np.array(ends), SizeInFile(round(size.aimed, 6), round(built, 4), size.growth, tilt))
        if not (bound.sizes or bound.requirement.is_default):
            yield Place(index, _spots(solid, bound.triangles)[None], None)


def _by_layers(size: BoundSize, plate: Plate, placement: Placement) -> float:
    """What layers add to a distance: a level face lands on a boundary, and a jaw rests on the crests of a slope."""
    thicknesses = np.array(plate.thicknesses)
    tops, up, added = np.cumsum(thicknesses), np.array(placement.rotation[2]), 0.0
    for end, way in zip(size.features, (1, -1)):
        if not size.other or end.kind != PLANE:
            continue
        height, rise = end.point @ up + placement.shift[2], round(float(size.direction @ unit(up)), 6)
        if abs(rise) == 1:  # a layer holds what its middle cuts
            below = np.searchsorted(tops - thicknesses / 2, round(height, 6))
            added += way * rise * (thicknesses[:below].sum() - height)
        else:
            layer = thicknesses[min(np.searchsorted(tops, height), len(tops) - 1)]
            added += way * round(float(end.direction @ size.direction)) * abs(rise) * layer / 2
    return float(added)


def _spots(solid: Solid, chosen: Flags) -> Floats:
    triangles, points = sample_surface(solid.mesh, solid.mesh.areas * chosen, _SPOTS)
    return np.column_stack([points, solid.mesh.normals[triangles]])


def _coarse(solid: Solid) -> tuple[Mesh, Ints]:
    """Fine enough for a picture. The vertices within a cell become one."""
    mesh, feature_of = solid.mesh, solid.feature_of[solid.face_of]
    if len(mesh.triangles) <= _MOST_TRIANGLES:
        return mesh, feature_of
    cells = ((mesh.vertices - mesh.bounds[0]) * (_CELLS / np.linalg.norm(mesh.size))).astype(np.int64)
    _, cell_of, counts = np.unique(cells @ _CELLS ** np.arange(3), return_inverse=True, return_counts=True)
    triangles = cell_of[mesh.triangles]
    kept = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    return Mesh(sum_by(cell_of, mesh.vertices, len(counts)) / counts[:, None], triangles[kept]), feature_of[kept]


def read_record(path: Path) -> dict[tuple[str, str], PartRecord]:
    """By target and part."""
    try:
        package = Package(plain_file(path).read_bytes())
        index = json.loads(package.read("index.json"))
        if index["version"] != _VERSION:
            raise fail(Code.STALE_FILE, f"`{path}` is from another version of sff", help="build it again")
        return {(part["target"], part["part"]): _part(package, n, part) for n, part in enumerate(index["parts"])}
    except OSError as error:
        reason = error.strerror or "it is damaged"
    except (Malformed, ValueError, LookupError, TypeError, RecursionError):
        reason = "it is damaged"
    raise fail(Code.UNREADABLE_FILE, f"cannot read `{path}`: {reason}", help="build it again")


def _part(package: Package, number: int, listed: Mapping[str, Any]) -> PartRecord:
    def array(name: str, dtype: str, *columns: int) -> np.ndarray:
        found = read_npy(package.read(f"{name}{number}.npy"), name)
        if found.dtype != dtype or found.shape[1:] != columns or not np.abs(found).max() < 1e3 * MAX_COORDINATE:
            raise ValueError
        return found

    vertices, rows, spots = array("vertices", "<f4", 3), array("triangles", "<i4", 4), array("spots", "<f4", _SPOTS, 6)
    counts = [int(within(ends, 1, 2)) for _, ends, _ in listed["places"]]
    if rows.min() < 0 or rows[:, :3].max() >= len(vertices) or sum(counts) != len(spots):
        raise ValueError
    places = [
        Place(int(within(requirement, 0, 2**31)), ends, _size(*size) if size else None)
        for (requirement, _, size), ends in zip(listed["places"], np.split(spots.astype(float), np.cumsum(counts)))
    ]
    return PartRecord(Mesh(vertices, rows[:, :3]), rows[:, 3].astype(np.int64), places)


def _size(aimed: object, built: object, sides: object, tilt: object) -> SizeInFile:
    aimed, built = (within(length, -MAX_COORDINATE, MAX_COORDINATE) for length in (aimed, built))
    return SizeInFile(aimed, built, int(within(sides, -2, 2)), within(tilt, 0, 90))
