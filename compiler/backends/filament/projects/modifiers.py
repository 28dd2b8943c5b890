"""A part's own settings and regions in a project for another slicer: overrides, modifiers, and what is left out."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from manifold3d import Manifold, Mesh64

from ....diagnostics import Code, Diagnostic, Finding, listing
from ....geometry.core.arrays import Floats
from ....geometry.core.mesh import Mesh
from ....geometry.modelling.csg import mesh_of
from ....geometry.modelling.isosurface import isosurface
from ....ir.job import Region
from ....ir.parameters import own_bounds, within
from ....ir.plan import Placement
from ....passes.build import Build
from ....passes.fields.conditions import Comparison, Condition, Leaf
from ....passes.fields.regions import regions_for
from ....process.extrusion import ExtrusionModel

# From a model and its parameters to the settings that one object may have in that slicer.
Translation: TypeAlias = Callable[[ExtrusionModel, Mapping[str, float]], Mapping[str, Any]]

# These act on the pose, on the mesh, or on whether an object has supports, and so need no key.
_PLANNED = ("supports", "critical_angle", "critical_distance", "max_bridge")
_PLANNED_MESH = ("shrinkage_xy", "shrinkage_z", "hole_compensation")
_FRAME = 1.0  # mm by which a modifier may stand out of its part
_FINEST_STEP, _MOST_SAMPLES = 0.4, 500_000  # of the grid on which a comparison gets its surface
_BLOCK = 4
_FLAT = 0.1  # of a step: facets that stand out less are merged


class Modifier(NamedTuple):
    name: str
    mesh: Mesh  # posed as its object is
    settings: Mapping[str, Any]


def _model(build: Build, part: str) -> ExtrusionModel:
    model = build.model_for(part)
    assert isinstance(model, ExtrusionModel)
    return model


def overrides(build: Build, part: str, translate: Translation) -> dict[str, Any]:
    """Where a part's settings are not the project's."""
    assert isinstance(build.model, ExtrusionModel)
    own = translate(_model(build, part), build.parameters_for(part))
    return _changed(own, translate(build.model, build.plan.parameters))


def _changed(new: Mapping[str, Any], old: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in new.items() if value != old.get(key)}


def modifiers_of(build: Build, placement: Placement, translate: Translation) -> list[Modifier]:
    """In order: in these slicers too, a later one's values hold where two overlap."""
    part, solid, model = build.part(placement.part), build.solids[placement.part], _model(build, placement.part)
    regions, parameters, found = regions_for(part, model.target), build.parameters_for(part.name), []

    def under(*held: Region) -> Mapping[str, Any]:
        return translate(model.for_regions(held), within(held, parameters))

    for index, region in enumerate(regions):
        # A value that is the part's own must still be stated if it undoes an earlier region's.
        settings = _changed(under(region), under())
        for earlier in regions[:index]:
            settings |= {key: under(region)[key] for key in _changed(under(earlier, region), under(earlier))}
        box = solid.mesh.bounds + np.array([[-_FRAME], [_FRAME]])
        shape = Condition(region.where, part, solid).as_set(partial(_solid, box)) ^ _solid(box, True)
        if settings and not shape.is_empty():
            mesh = mesh_of(shape)[0].transformed(np.array(placement.rotation), np.array([0, 0, placement.shift[2]]))
            found.append(Modifier(region.name, mesh, settings))
    return found


def _solid(box: Floats, leaf: Leaf) -> Manifold:
    size = box[1] - box[0]
    if isinstance(leaf, bool):
        return Manifold.cube(size).translate(box[0]) if leaf else Manifold()
    if not isinstance(leaf, Comparison):
        return Manifold(Mesh64(leaf.vertices, leaf.triangles.astype(np.uint64)))
    step = max(_FINEST_STEP, round(float(size.prod() / _MOST_SAMPLES) ** (1 / 3), 2))
    margins = leaf.margins(box[0], step * np.eye(3), tuple(np.ceil(size / step).astype(int) + 1), _BLOCK)
    if not (margins > 0).any():
        return Manifold()
    surface = isosurface(np.pad(margins, 1, constant_values=-np.abs(margins).max()))
    return _solid(box, surface.transformed(step * np.eye(3), box[0] - step)).simplify(_FLAT * step)


def left_out(build: Build, translate: Translation) -> Iterator[Diagnostic]:
    """A warning for each part with a setting that changes nothing that one object may have."""
    model, parameters, target = build.model, build.plan.parameters, build.plan.target
    assert isinstance(model, ExtrusionModel)
    shared = translate(model, parameters)
    for part in target.parts:
        lost = []
        for key, value in part.settings:
            alone = model.for_part(replace(part, settings=((key, value),)))
            is_other = (alone.machine, alone.filament) != (model.machine, model.filament)
            needs_key = key not in (*_PLANNED, *_PLANNED_MESH, *own_bounds(part))
            if is_other and needs_key and translate(alone, parameters) == shared:
                lost.append(key)
        if lost:
            yield Diagnostic(
                Code.NOT_HANDED_ON,
                f"{target.machine.file_format.project} leaves out the {listing(lost, 'and')} of `{part.name}`",
                part.origins[lost[0]].span,
                "that slicer cannot set it for one object",
                "set it in the target, or use `format = gcode`",
                findings=tuple(Finding("left_out", part.name, details={"setting": key}) for key in lost),
            )
