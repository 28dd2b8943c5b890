"""What the projects for other slicers share: the estimate of material, the bed, code, layers and meshes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, groupby

import numpy as np
from manifold3d import CrossSection

from ....diagnostics import Report
from ....geometry.core.arrays import Floats, Ints
from ....geometry.core.mesh import Mesh
from ....geometry.files.write import rows_text
from ....ir.parameters import within
from ....ir.plan import Band, PartPlan
from ....ir.processes.extrusion import ExtrusionMachine
from ....passes.build import Build
from ....passes.candidates.usable_plate import region_of
from ....passes.fields.regions import shares_of
from ....process.extrusion import ExtrusionModel
from ....toolpaths.core.parallel import LayerMap
from ....toolpaths.filament.part_paths import PartPaths
from ..start_end_code import Extent, layer_codes

_STEP = 1e-4  # the width of a jump in the profile of heights


def complete_project(build: Build, layer_map: LayerMap, report: Report) -> Build:
    assert isinstance(build.model, ExtrusionModel)
    plan = build.plan
    volumes, supports = {}, _support_volumes(build, layer_map)
    for each in plan.parts:
        volumes[each.part.name] = _laid_volume(build, each) + supports[each.part.name]
    parts = tuple(replace(part, support_volume=supports[part.part.name]) for part in plan.parts)
    used = [sum(volumes[placement.part] for placement in plate.placements) for plate in plan.plates]
    plates = tuple(replace(plate, material_volume=volume) for plate, volume in zip(plan.plates, used))
    return replace(build, plan=replace(plan, parts=parts, plates=plates, material_volume=sum(used)))


def _laid_volume(build: Build, part: PartPlan) -> float:
    """Of a shell and sparse infill; the slicer has the last word."""
    name, volume = part.part.name, 0.0
    model, solid = build.model_for(name), build.solids[name]
    for share in shares_of(part.part, solid, model.target):
        own, parameters = model.for_regions(share.regions), within(share.regions, build.parameters_for(name))
        assert isinstance(own, ExtrusionModel) and isinstance(own.machine.infill, float)
        skin = share.surface * solid.mesh.areas.sum() * parameters["walls"] * parameters["bead_width"]
        shell = min(float(skin), share.volume * part.volume)
        volume += shell + own.machine.infill * (share.volume * part.volume - shell)
    return volume


def _support_volumes(build: Build, layer_map: LayerMap) -> dict[str, float]:
    """What sff's own supports would take, for one copy of each part. The slicer is to support only those parts."""
    volumes: dict[str, float] = {}
    for plate in build.plan.plates:
        for placement in (placement for placement in plate.placements if placement.part not in volumes):
            has_supports = build.model_for(placement.part).target.supports
            paths = PartPaths(build, plate, placement, layer_map) if has_supports else None
            volumes[placement.part] = paths.support_volume(layer_map) if paths else 0.0
    return volumes


def bed_outline(machine: ExtrusionMachine) -> Floats:
    """The slicer's bed is one outline, so an excluded area in its midst is left to the plan's places."""
    bed = CrossSection.square(machine.build_volume[:2]) - region_of(machine.off_limits)
    loops = [np.array(loop) for loop in bed.to_polygons()]
    return np.asarray(max(loops, key=lambda loop: CrossSection([loop]).area()) + machine.bed_origin)


def for_each_layer(model: ExtrusionModel, key: str, extent: Extent, position: Floats) -> str:
    """Layer code in the slicer's own language: a branch for each run of layers whose code is the same."""
    codes = layer_codes(model, key, extent, [position] * len(extent.thicknesses), returning=False)
    branches, end = [], 0
    for text, run in groupby(code.text for code in codes):
        first, end = end, end + len(list(run))
        # The slicer counts the supports' own layers too, so the last branch has no end.
        test = f"layer_num >= {first}" + f" and layer_num < {end}" * (end < len(codes))
        branches += [f"{{if {test}}}{literal(text)}{{endif}}"] * bool(text)
    return "".join(branches)


def literal(code: str) -> str:
    """G-code with its brackets escaped, which the slicer would read as placeholders."""
    return code.translate({ord(sign): f'{{"{sign}"}}' for sign in "[]{}"})


def height_profile(mesh: Mesh, bands: Sequence[Band]) -> list[float]:
    """Pairs of a height and the thickness there. It must end just at the object's top."""
    top = float(np.ptp(mesh.vertices[:, 2].astype(np.float32)))
    ends, profile = list(accumulate(band.count * band.thickness for band in bands)), []
    for band, start, end in zip(bands, [0.0, *ends], ends):
        if start < top - 2 * _STEP:
            profile += [start + _STEP * bool(start), band.thickness, min(end, top), band.thickness]
    profile[-2] = top
    return profile


def mesh_rows(vertices: Floats, triangles: Ints) -> dict[str, Iterator[str]]:
    return {
        "vertices": rows_text('<vertex x="%.9g" y="%.9g" z="%.9g"/>\n', vertices),
        "triangles": rows_text('<triangle v1="%d" v2="%d" v3="%d"/>\n', triangles),
    }
