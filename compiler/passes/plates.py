"""Nested parts as the plates of a plan: their layers, their placements and their time."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from ..geometry.core.arrays import Flags, Floats, linear_map
from ..geometry.core.mesh import Mesh
from ..geometry.core.tolerances import CUT_NUDGE
from ..geometry.printability.rotations import spin
from ..geometry.slicing.height_sums import corner_heights
from ..ir.parameters import parameters_for
from ..ir.plan import Band, Details, Placement, Plate
from ..ir.shapes import Vector
from ..process.model import Model, Work
from .built import BuiltPart
from .candidates.bound_part import BoundPart
from .candidates.posed_part import Pose
from .candidates.section_profile import SectionProfile, drawn_profile, mesh_profile
from .candidates.shelf_packing import Spot
from .search.candidate import Candidate
from .supports.free_space import FreeSpace


def plates_of(candidate: Candidate, parts: Sequence[BuiltPart], nested: Sequence[list[Spot]]) -> tuple[Plate, ...]:
    """Timed with the trees that were routed, and with an estimate of any other supports."""
    profiles = {
        part.pose: _support_profile(part.space, part.supports.mesh, candidate)
        if part.supports and part.space
        else part.pose.support_profile
        for part in parts
        if part.pose.bound.target.supports
    }
    plates = _plates(candidate, nested, profiles)
    if not (model := candidate.layout.model).stacks:
        return plates
    volumes = {part.pose.bound: part.volume for part in parts}
    return tuple(_with_packing(plate, spots, volumes, model) for plate, spots in zip(plates, nested))


def _with_packing(plate: Plate, spots: Sequence[Spot], volumes: Mapping[BoundPart, float], model: Model) -> Plate:
    """The density is of the parts as drawn, so that an allowance for shrinkage does not flatter it."""
    width, depth, _ = model.target.machine.build_volume
    height, bounds = sum(band.count * band.thickness for band in plate.bands), [spot.pose.bound for spot in spots]
    density = sum(map(volumes.__getitem__, bounds)) / (width * depth * height)
    details: Details = {"height_mm": round(height, 4), "packing_density": round(density, 4)}
    if not (powder := model.powder_use(sum(volumes[bound] * float(bound.oversize.prod()) for bound in bounds), height)):
        return replace(plate, details=details)
    details = {**details, "powder": {f"{name}_g": round(mass, 1) for name, mass in powder._asdict().items()}}
    return replace(plate, details=details, material_volume=powder.fresh / model.target.material.density)


def estimated_plates(candidate: Candidate, nested: Sequence[list[Spot]]) -> tuple[Plate, ...]:
    """Timed before any support is built."""
    return plates_of(candidate, [BuiltPart(pose) for pose in candidate.layout.poses], nested)


def vector_of(values: Floats) -> Vector:
    x, y, z = map(float, values)
    return x, y, z


def bands_of(thicknesses: Floats) -> tuple[Band, ...]:
    return tuple(Band(len(list(layers)), thickness) for thickness, layers in groupby(thicknesses.tolist()))


def _ranges(flags: Flags) -> tuple[range, ...]:
    edges = np.flatnonzero(np.diff(np.r_[False, flags, False])).tolist()
    return tuple(range(start, stop) for start, stop in zip(edges[::2], edges[1::2]))


def _support_profile(space: FreeSpace, mesh: Mesh, candidate: Candidate) -> SectionProfile:
    layout, part = candidate.layout, space.pose.bound.part
    model, parameters = layout.model.for_part(part), parameters_for(part, candidate.parameters)
    offsets = [model.beam_offset(each, parameters) for each in model.thicknesses]
    if None not in offsets:
        every = layout.all_thicknesses(candidate.stack)
        tops = np.cumsum(every) - layout.lift
        return drawn_profile(mesh, space.raft_top, tops, np.array(offsets)[np.searchsorted(layout.thicknesses, every)])
    bottom = mesh.bounds[0, 2]
    profile = mesh_profile(mesh, mesh.normals[:, 2], corner_heights(mesh.vertices[:, 2] - bottom, mesh.triangles))
    return SectionProfile(profile.heights + bottom, profile.area, profile.perimeter, profile.skin_below)


def _plates(
    candidate: Candidate, nested: Sequence[list[Spot]], profiles: dict[Pose, SectionProfile]
) -> tuple[Plate, ...]:
    layout, model, target = candidate.layout, candidate.layout.model, candidate.layout.model.target
    every = layout.all_thicknesses(candidate.stack)
    if model.stacks:  # a pack may need more of the same layers than any part does
        top = max(spot.z + spot.pose.height for spots in nested for spot in spots)
        every = np.full(int(top / every[0]) + 2, every[0])
    bottoms, plates = np.cumsum(every) - every - layout.lift, []
    own = layout.with_own(candidate.parameters)
    extras = {pose.bound: layout.extra_seconds(pose, candidate.stack, candidate.parameters) for pose in own}
    per_file = target.machine.file_format.plates_per_file
    for index, spots in enumerate(nested):
        count = int((bottoms + every / 2 - CUT_NUDGE < max(layout.top(spot.pose) + spot.z for spot in spots)).sum())
        thicknesses = every[:count]
        work = layout.plate_work(spots, bottoms[:count], thicknesses, profiles)
        seconds = model.start_seconds(thicknesses, candidate.parameters) + sum(
            model.seconds(each, Work(*work[:, thicknesses == each].sum(axis=1)), candidate.parameters)
            for each in np.unique(thicknesses).tolist()
        )
        counts = Counter(spot.pose.bound for spot in spots)
        seconds += sum(copies * extras.get(bound, 0.0) for bound, copies in counts.items())
        stem = f"{target.name}-{index // per_file + 1}" if len(nested) > per_file else target.name
        plates.append(
            Plate(
                *target.machine.file_format.file_names(stem),
                bands=bands_of(thicknesses),
                placements=tuple(_placement(spot, layout.lift_of(spot.pose)) for spot in spots),
                slow_layers=_ranges(layout.slow_layers(spots, bottoms[:count], thicknesses)),
                seconds=float(seconds),
            )
        )
    return tuple(plates)


def _placement(spot: Spot, lift: float) -> Placement:
    turn = spin(spot.turn)
    x, y, z = map(vector_of, linear_map(turn, spot.pose.linear.T))
    return Placement(
        spot.pose.bound.part.name,
        (x, y, z),
        vector_of(np.array([spot.x, spot.y, lift + spot.z]) - linear_map(spot.pose.low, turn)),
    )
