"""Writes 3MF with the slice extension: an object for each posed part with its supports, a build item for each copy."""

import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from xml.sax.saxutils import quoteattr

import numpy as np

from ...diagnostics import Report
from ...geometry.core.arrays import Floats
from ...geometry.core.mesh import Mesh
from ...geometry.files.write import rows_text
from ...geometry.polygons.polygons import Polygons
from ...ir.plan import Placement
from ...toolpaths.core.parallel import LayerMap
from ...toolpaths.core.slices import Slices
from ...toolpaths.mask.images import images_of
from ...version import VERSION
from ..backend import Backend
from ..output.build_folder import StagingDir
from ..powder.threemf import is_pack, read_pack, write_pack
from ..templating.render import one_line, plain
from ..verifier import Figures, FileToVerify
from .checked_writer import LayerChecker
from .threemf_package import XML, mesh_text, write_package
from .threemf_reader import CORE, SLICE, read_threemf
from .verify import verify_vat

_CHORD = 0.0005  # outline points that stand out less than this are dropped


def write_threemf(slices: Slices, layer_map: LayerMap, staging: StagingDir, report: Report) -> None:
    if slices.build.model.stacks:  # a sliced object may not be tilted or lifted
        write_pack(slices, layer_map, staging, report)
        return
    checker = LayerChecker(slices, on_display=False)
    for survey in layer_map(
        lambda layers: checker.survey(layers, images_of(slices, checker.grid, layers)), len(slices)
    ):
        checker.add(survey)
    checker.finish(staging, report)

    copies: dict[object, list[Placement]] = defaultdict(list)
    for each in slices.plate.placements:
        copies[each.part, each.rotation, each.shift[2]].append(each)
    bodies = [slices.build.bodies[each[0].part] for each in copies.values()]
    size = sum(100 * len(each.triangles) + 150 * _crossings(each, slices) for each in bodies)
    with staging.open(slices.plate.file) as file, zipfile.ZipFile(file, "w") as archive:
        write_package(archive, _model(slices, list(copies.values()), layer_map), size, slices.placed)


def _crossings(body: Mesh, slices: Slices) -> float:
    """An upper bound on the segments that slicing cuts from a body, in any pose."""
    longest = 2 * body.areas / np.maximum(body.altitudes, 1e-12)
    return float(longest.sum() / slices.thicknesses.min())


def _model(slices: Slices, objects: list[list[Placement]], layer_map: LayerMap) -> Iterator[str]:
    yield f'{XML}<model unit="millimeter" xml:lang="en-US" xmlns="{CORE}" xmlns:s="{SLICE}">\n'
    yield f'<metadata name="Application">sff {VERSION}</metadata>\n<resources>\n'
    items = []
    for number, copies in enumerate(objects):
        # A sliced object may only move within the plane, so each is stored where its first copy stands.
        first, stack = Slices(slices.build, replace(slices.plate, placements=(copies[0],))), 2 * number + 1
        yield f'<s:slicestack id="{stack}" zbottom="0">\n'
        yield from _slices(first, layer_map)
        name = quoteattr(one_line(copies[0].part))
        yield f'</s:slicestack>\n<object id="{stack + 1}" type="model" name={name} s:slicestackid="{stack}">\n'
        yield from mesh_text(Mesh.joined([Mesh(each.vertices + shift, each.triangles) for each, shift in first.placed]))
        yield "</object>\n"
        moves = ([plain(each.shift[axis] - copies[0].shift[axis], 6) for axis in (0, 1)] for each in copies)
        items += [f'<item objectid="{stack + 1}" transform="1 0 0 0 1 0 0 0 1 {x} {y} 0"/>\n' for x, y in moves]
    yield f"</resources>\n<build>\n{''.join(items)}</build>\n</model>\n"


def _slices(slices: Slices, layer_map: LayerMap) -> Iterator[str]:
    def lower(layers: range) -> list[str]:
        return [_slice(slices.tops[layer], each) for layer, each in zip(layers, slices.outlines(layers))]

    return layer_map(lower, len(slices))


def _slice(top: float, segments: Floats) -> str:
    """A part and its supports as one region, since not every reader fills overlapping polygons by their winding."""
    rounded = (loop.round(4) + 0.0 for loop in Polygons.from_segments(segments).simplify(_CHORD).self_union().listed())
    loops = [loop for each in rounded if len(loop := each[(each != np.roll(each, 1, 0)).any(axis=1)]) > 2]
    if not loops:
        return f'<s:slice ztop="{plain(top, 6)}"/>\n'
    pieces = [f'<s:slice ztop="{plain(top, 6)}">\n<s:vertices>\n']
    pieces += [*rows_text('<s:vertex x="%.4f" y="%.4f"/>\n', np.concatenate(loops)), "</s:vertices>\n"]
    start = 0
    for loop in loops:
        following = np.r_[start + 1 : start + len(loop), start]
        pieces += [f'<s:polygon startv="{start}">\n', *rows_text('<s:segment v2="%d"/>\n', following), "</s:polygon>\n"]
        start += len(loop)
    return "".join([*pieces, "</s:slice>\n"])


def verify_threemf(file: FileToVerify, layer_map: LayerMap, report: Report) -> Figures:
    return verify_vat(read_pack if is_pack(file) else read_threemf, file, layer_map, report)


BACKEND = Backend(write_threemf, verify_threemf)
