"""Pictures of a machine file's layers, from the lowering that its writer uses, as many as a page has room for.

A picture is a table: of runs of pixels, or of strokes. A file that holds meshes has no pictures.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..backends.filament.tracing.trace import Trace
from ..diagnostics import SffError
from ..geometry.core.arrays import Floats, Ints
from ..geometry.slicing.pixel_grid import Grid
from ..ir.plan import Plate
from ..passes.build import Build
from ..plan.batches import split
from ..plan.schema import Document
from ..process.beam import BeamModel
from ..process.jet import JetModel, loaded
from ..process.mask import MaskModel, display_of
from ..toolpaths.core.slices import Slices
from ..toolpaths.filament.moves import FED, ROLE, WIDTH
from ..toolpaths.filament.strokes import Role
from ..toolpaths.jet.dithering import Dithering
from ..toolpaths.laser.scan_paths import Vectors
from ..toolpaths.mask.images import images_of
from .packing import packed_table

MOST_BYTES = 12_000_000  # of a build's pictures, as text. A browser opens that at once, and a mail server passes it
_MOST_FOUND = 40  # layers of a plate that go first because of a finding
_MOST_VOXELS = 300_000_000  # in a plate's pictures, since dithering them takes long however well they compress
_STEP = 0.01  # mm, to which strokes are rounded
_ROLES = {
    Role.EXTERNAL_PERIMETER: ("outer wall", (230, 120, 20)),
    Role.PERIMETER: ("inner wall", (240, 200, 70)),
    Role.OVERHANG_PERIMETER: ("overhanging wall", (30, 60, 220)),
    Role.GAP_FILL: ("gap fill", (40, 40, 40)),
    Role.INTERNAL_INFILL: ("sparse infill", (165, 70, 55)),
    Role.SOLID_INFILL: ("solid infill", (150, 110, 200)),
    Role.TOP_SOLID_INFILL: ("top skin", (225, 110, 160)),
    Role.BRIDGE_INFILL: ("bridge", (70, 170, 230)),
    Role.SKIRT: ("skirt or brim", (0, 130, 120)),
    Role.SUPPORT_MATERIAL: ("support", (130, 190, 120)),
    Role.SUPPORT_MATERIAL_INTERFACE: ("support interface", (40, 120, 50)),
}
_SCANS = (("contour", (230, 120, 20)), ("hatch", (70, 130, 200)), ("skin fill", (200, 90, 150)))


class _Source(NamedTuple):
    facts: Document  # how to read its tables
    table: Callable[[int], Ints]
    most: int | None = None  # layers


def with_layer_pictures(scenes: Document, builds: Sequence[Build], plan: Document) -> Document:
    """Each scene with the `pictures` of its plates. What a plate leaves of its share goes to those after it."""
    targets, pictured = split(plan)["targets"], {}
    room, waiting = MOST_BYTES, sum(len(build.plan.plates) for build in builds)
    for build in builds:
        name, plates = build.plan.target.name, list[Document | None]()
        for plate in build.plan.plates:
            found = (one.get("layer") for one in targets[name].get("findings", ()) if one.get("plate") == plate.file)
            plates.append(pictures := _pictures(build, plate, filter(None, found), room // waiting))
            room, waiting = room - sum(map(len, pictures["tables"] if pictures else ())), waiting - 1
        pictured[name] = scenes[name] | {"pictures": plates}
    return pictured


def _pictures(build: Build, plate: Plate, found: Iterable[int], room: int) -> Document | None:
    """`layers` has each layer's place in `tables`, or -1. Layers that are alike share one."""
    with suppress(SffError):  # the build itself tells of a plate that cannot be sliced
        if source := _source(build, plate):
            count = len(plate.thicknesses)
            first = list(dict.fromkeys(layer - 1 for layer in found if layer <= count))[:_MOST_FOUND]
            layers, tables = [-1] * count, dict[str, int]()
            for layer in islice(dict.fromkeys([*first, *spread(count)]), source.most):
                text = packed_table(source.table(layer))
                if text not in tables and (room := room - len(text)) < 0:
                    break
                layers[layer] = tables.setdefault(text, len(tables))
            return source.facts | {"layers": layers, "tables": list(tables)}
    return None


def spread(count: int) -> Iterator[int]:
    """The first layer, the last, and then all in van der Corput's order, so that any number of them lie evenly."""
    bits = count.bit_length()
    yield from (0, count - 1)
    yield from (count * int(f"{index:0{bits}b}"[::-1], 2) >> bits for index in range(1 << bits))


def _source(build: Build, plate: Plate) -> _Source | None:
    if isinstance(trace := build.toolpaths.get(plate.file), Trace):
        roles = [_style(role, *style) | {"support": role >= Role.SUPPORT_MATERIAL} for role, style in _ROLES.items()]
        return _Source({"name": "beads", "step": _STEP, "styles": roles}, partial(_beads, trace))
    if not build.plan.target.machine.file_format.holds_layers:
        return None
    if isinstance(build.model, BeamModel):
        styles = [_style(index, *style) for index, style in enumerate(_SCANS)]
        facts = {"name": "laser paths", "step": _STEP, "styles": styles}
        return _Source(facts, partial(_scans, Vectors(Slices(build, plate))))
    if isinstance(build.model, MaskModel):
        slices, grid = Slices(build, plate), display_of(build.model.machine)
        facts = {"name": "mask", "grid": _grid(grid), "styles": []}
        return _Source(facts, lambda layer: np.array(images_of(slices, grid, range(layer, layer + 1))[0], np.int64))
    return _voxel_source(build, plate) if isinstance(build.model, JetModel) else None


def _style(code: int, name: str, colour: Sequence[int]) -> Document:
    return {"code": int(code), "name": name, "colour": list(map(int, colour))}


def _grid(grid: Grid) -> Document:
    return {"width": grid.width, "height": grid.height, "rows": np.c_[grid.matrix, grid.origin].tolist()}


def _strokes(segments: Floats, styles: Floats, widths: Floats) -> Ints:
    """Columns of the jump to a stroke, its own run, its style and its width."""
    steps = np.diff(np.rint(segments.reshape(-1, 2) / _STEP), axis=0, prepend=0).reshape(-1, 4)
    return np.vstack([steps.T, styles, np.rint(widths / _STEP)]).astype(np.int64)


def _beads(trace: Trace, layer: int) -> Ints:
    moves = trace.layer(layer).moves if layer < trace.count else np.zeros((0, WIDTH + 1))
    laid = np.flatnonzero((moves[1:, ROLE] > 0) & (moves[1:, FED] > 0)) + 1
    return _strokes(np.c_[moves[laid - 1, :2], moves[laid, :2]], moves[laid, ROLE], moves[laid, WIDTH])


def _scans(vectors: Vectors, layer: int) -> Ints:
    (drawn,) = vectors.layers(range(layer, layer + 1))
    kinds = [
        lines.reshape(-1, 4) for scan in drawn.scans for lines in (scan.contours.segments, scan.hatches, scan.fills)
    ]
    styles = np.repeat(np.arange(len(kinds), dtype=float) % len(_SCANS), list(map(len, kinds)))
    return _strokes(np.concatenate([np.empty((0, 4)), *kinds]), styles, np.zeros(len(styles)))


def _voxel_source(build: Build, plate: Plate) -> _Source:
    dithering = Dithering(Slices(build, plate))
    origin, pitch, width, height = dithering.lattice
    grid = Grid(width, height, np.diag(1 / pitch[:2]), -origin[:2] / pitch[:2])
    styles = [_style(code, ink.name, ink.colour) for code, ink in enumerate(loaded(build.plan.target), 1)]

    def runs(layer: int) -> Ints:
        image = next(dithering.images(range(layer, layer + 1))).ravel()
        starts = np.r_[0, np.flatnonzero(image[1:] != image[:-1]) + 1]
        return np.array([image[starts], np.diff(starts, append=len(image))], np.int64)

    most = max(_MOST_VOXELS // (width * height), 1)
    return _Source({"name": "voxels", "grid": _grid(grid), "styles": styles}, runs, most)
