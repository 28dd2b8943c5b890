"""Writes a project for OrcaSlicer and Bambu Studio: plates, poses, settings and layers, for them to slice."""

import math
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from ....diagnostics import Report
from ....geometry.core.arrays import Floats
from ....geometry.core.mesh import Mesh
from ....ir.plan import Placement, Plate
from ....ir.processes.extrusion import ExtrusionMachine
from ....passes.build import Build
from ....process.extrusion import ExtrusionModel
from ....toolpaths.core.parallel import LayerMap
from ....toolpaths.core.slices import Slices
from ....version import VERSION
from ...backend import Backend
from ...output.build_folder import StagingDir
from ...output.zip_members import add_member
from ...templating.render import one_line, plain, render
from ..bambu_dialect import FIRST_LABEL
from ..projects.hand_off import bed_outline, complete_project, for_each_layer, height_profile, literal, mesh_rows
from ..projects.modifiers import Modifier, left_out, modifiers_of, overrides
from ..projects.orca_settings import Settings, object_settings, points, settings_of
from ..start_end_code import Extent, end_code, guessed_extent, start_code, usual_thickness
from ..tracing.trial import trace_alone
from .members import HEIGHTS, MODEL, PLATE_PITCH, PLATES, SLICE_INFO, add_frame, add_pictures
from .orca_verify import verify_orca_project

_RELEASE = "2.3.0"  # of OrcaSlicer, whose files these follow; it too gives its application as Bambu Studio
_SECTIONS = {MODEL: "model", "3D/_rels/3dmodel.model.rels": "links", PLATES: "plates"}


class _Copy(NamedTuple):
    object_id: int
    instance: int
    label: int
    place: list[float]  # of its centre, in the space that all plates share


@dataclass
class _Object:
    """A part in one pose."""

    number: int  # from 1
    name: str
    mesh: Mesh  # standing on the bed
    settings: Settings  # where they are not the project's
    profile: list[float]  # empty if its layers are the project's
    modifiers: list[tuple[int, Modifier]]  # with their ids
    copies: list[_Copy] = field(default_factory=list)

    @property
    def mesh_id(self) -> int:
        return 2 * self.number - 1

    @property
    def id(self) -> int:
        return 2 * self.number

    @property
    def meshes(self) -> list[tuple[int, Mesh]]:
        """By id: its part's, and then its modifiers'."""
        return [(self.mesh_id, self.mesh), *((number, modifier.mesh) for number, modifier in self.modifiers)]

    @property
    def path(self) -> str:
        return f"3D/Objects/object_{self.number}.model"

    @property
    def centre(self) -> Floats:
        """The slicers keep a mesh about its centre, and turn it about that."""
        return np.asarray(self.mesh.bounds.mean(axis=0))


def complete_orca_project(build: Build, layer_map: LayerMap, report: Report) -> Build:
    assert isinstance(build.model, ExtrusionModel)
    thicknesses = guessed_extent(build.model, build.plan.plates[0]).thicknesses
    report.add(*left_out(build, partial(object_settings, thicknesses=thicknesses)))
    return complete_project(build, layer_map, report)


def write_orca_project(slices: Slices, layer_map: LayerMap, staging: StagingDir, report: Report) -> None:
    """Plates share a file, which is written at the first of them."""
    build, model = slices.build, slices.build.model
    assert isinstance(model, ExtrusionModel)
    plates = [plate for plate in build.plan.plates if plate.file == slices.plate.file]
    if slices.plate is not plates[0]:
        return
    tallest = max(plates, key=lambda plate: len(plate.thicknesses))
    extent, (bed, bed_settings) = guessed_extent(model, tallest), _bed(model.machine)
    settings = settings_of(model, build.plan.parameters, extent.thicknesses) | bed_settings | {"enable_support": "0"}
    objects: dict[object, _Object] = {}
    spare_ids = count(2 * sum(len(plate.placements) for plate in plates) + 1)  # beyond those of any object
    copies, scenes, labels = list[list[_Copy]](), list[list[tuple[Mesh, Floats]]](), count(FIRST_LABEL)
    for plate, origin in zip(plates, _origins(len(plates), np.ptp(bed, axis=0)) + model.machine.bed_origin):
        copies.append([])
        scenes.append([])
        for placement in plate.placements:
            if (key := (placement.part, placement.rotation, placement.shift[2])) not in objects:
                objects[key] = _object(len(objects) + 1, placement, plate, build, extent.thicknesses, spare_ids)
            owner, shift = objects[key], np.array([*placement.shift[:2], 0.0])
            place = (owner.centre + shift + [*origin, 0]).tolist()
            owner.copies.append(_Copy(owner.id, len(owner.copies), next(labels), place))
            copies[-1].append(owner.copies[-1])
            scenes[-1].append((owner.mesh, shift))
    corners = np.concatenate([mesh.bounds[:, :2] + shift[:2] for scene in scenes for mesh, shift in scene])
    settings |= _codes(model, extent._replace(first_layer=np.array([corners.min(axis=0), corners.max(axis=0)])))
    values = {"version": VERSION, "release": _RELEASE, "objects": list(objects.values()), "plates": copies}
    with staging.open(slices.plate.file) as file, zipfile.ZipFile(file, "w") as archive:
        add_frame(archive, settings, _RELEASE)
        for name, section in _SECTIONS.items():
            add_member(archive, name, render("orca_project.j2", section=section, **values))
        add_member(archive, SLICE_INFO, render("bambu_package.j2", section="unsliced", release=""))
        for owner in objects.values():
            meshes = [(number, mesh_rows(own.vertices - owner.centre, own.triangles)) for number, own in owner.meshes]
            add_member(archive, owner.path, render("orca_project.j2", section="mesh", object=owner, meshes=meshes))
        if varied := [owner for owner in objects.values() if owner.profile]:
            add_member(archive, HEIGHTS, (_profile_line(owner) for owner in varied))
        for number, (scene, own) in enumerate(zip(scenes, copies), 1):
            add_pictures(archive, number, scene, [copy.label for copy in own], np.array(model.machine.build_volume[:2]))


def _profile_line(owner: _Object) -> str:
    return f"object_id={owner.number}|{';'.join(plain(value, 6) for value in owner.profile)}\n"


def _origins(plates: int, bed_size: Floats) -> Floats:
    """The slicers lay plates out in a square, in rows that run towards the front."""
    rows, columns = np.divmod(np.arange(plates), math.ceil(math.sqrt(plates)))
    return np.asarray(PLATE_PITCH * bed_size * np.column_stack([columns, -rows]))


def _bed(machine: ExtrusionMachine) -> tuple[Floats, Settings]:
    """The slicers know one excluded rectangle. Any other area is cut out of the bed's outline."""
    areas, excluded = machine.excluded_areas, []
    if len(areas) == 1 and len(areas[0]) == 4 and all(len(set(values)) == 2 for values in zip(*areas[0])):
        machine, excluded = replace(machine, excluded_areas=()), points(np.add(areas[0], machine.bed_origin))
    outline = bed_outline(machine)
    return outline, {"printable_area": points(outline), "bed_exclude_area": excluded}


def _object(
    number: int, placement: Placement, plate: Plate, build: Build, thicknesses: Floats, spare_ids: Iterator[int]
) -> _Object:
    name, translate = placement.part, partial(object_settings, thicknesses=thicknesses)
    mesh = build.bodies[name].transformed(np.array(placement.rotation), np.array([0, 0, placement.shift[2]]))
    is_supported = any(part.support_volume for part in build.plan.parts if part.part.name == name)
    settings = overrides(build, name, translate) | ({"enable_support": "1"} if is_supported else {})
    modifiers = [(next(spare_ids), modifier) for modifier in modifiers_of(build, placement, translate)]
    return _Object(number, one_line(name), mesh, settings, _profile(mesh, plate, thicknesses), modifiers)


def _profile(mesh: Mesh, plate: Plate, thicknesses: Floats) -> list[float]:
    """None where the project's two thicknesses say it all, so that the user can still change those."""
    profile = height_profile(mesh, plate.bands)
    above_first = [height for z, height in zip(profile[::2], profile[1::2]) if z > thicknesses[0] + 1e-6]
    if set(above_first) <= {usual_thickness(thicknesses)}:
        return []
    return profile if len(profile) > 4 else [*profile[:2], profile[2] / 2, profile[1], *profile[2:]]  # three at least


def _codes(model: ExtrusionModel, extent: Extent) -> Settings:
    start = start_code(model, extent)
    end, before = (
        end_code(model, extent, start.position),
        for_each_layer(model, "before_layer_code", extent, start.position),
    )
    return {
        "machine_start_gcode": "G90\nM83\n" + literal(start.text),
        "machine_end_gcode": literal(end.text),
        "before_layer_change_gcode": before,
        "layer_change_gcode": "G92 E0\n" + for_each_layer(model, "layer_code", extent, start.position),
    }


BACKEND = Backend(write_orca_project, verify_orca_project, complete_orca_project, trace_alone)
