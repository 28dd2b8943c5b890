"""Writes 3MF with the slice extension: an object for each posed part with its supports, a build item for each copy."""

import io
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import IO
from xml.sax.saxutils import quoteattr

import numpy as np
from PIL import Image

from ...diagnostics import Report
from ...geometry.core.arrays import Floats, Ints
from ...geometry.core.mesh import Mesh
from ...geometry.polygons.polygons import Polygons
from ...geometry.thumbnail import render_thumbnail
from ...ir.plan import Placement
from ...toolpaths.core.parallel import LayerMap
from ...toolpaths.core.slices import Slices
from ...toolpaths.mask.images import images_of
from ...version import VERSION
from ..backend import Backend
from ..measuring.probe_file import undated
from ..output.build_folder import StagingDir
from ..templating.render import one_line, plain
from .checked_writer import LayerChecker
from .threemf_reader import CORE, SLICE, START, read_threemf
from .verify import verify_vat

_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_TYPES = f"""{_XML}<Types xmlns="{_PACKAGE}/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Default Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>
<Default Extension="png" ContentType="image/png"/>
</Types>
"""
_RELATIONS = f"""{_XML}<Relationships xmlns="{_PACKAGE}/relationships">
<Relationship Id="model" Target="/3D/3dmodel.model" Type="{START}"/>
<Relationship Id="picture" Target="/Metadata/thumbnail.png" Type="{_PACKAGE}/relationships/metadata/thumbnail"/>
</Relationships>
"""
_CHORD = 0.0005  # outline points that stand out less than this are dropped
_ROWS_AT_ONCE = 20_000
_SMALL = 1 << 30  # bytes of XML that are sure to need no ZIP64, which some readers lack


def write_threemf(slices: Slices, layer_map: LayerMap, staging: StagingDir, report: Report) -> None:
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
    large = sum(100 * len(each.triangles) + 150 * _crossings(each, slices) for each in bodies) > _SMALL
    with staging.open(slices.plate.file) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(undated("[Content_Types].xml"), _TYPES)
        archive.writestr(undated("_rels/.rels"), _RELATIONS)
        with archive.open(undated("3D/3dmodel.model"), "w", force_zip64=large) as model:
            _write_model(model, slices, list(copies.values()), layer_map)
        preview = io.BytesIO()
        Image.fromarray(render_thumbnail(slices.placed, 400)).save(preview, "PNG", compress_level=3)
        archive.writestr(undated("Metadata/thumbnail.png", zipfile.ZIP_STORED), preview.getvalue())


def _crossings(body: Mesh, slices: Slices) -> float:
    """An upper bound on the segments that slicing cuts from a body, in any pose."""
    longest = 2 * body.areas / np.maximum(body.altitudes, 1e-12)
    return float(longest.sum() / slices.thicknesses.min())


def _write_model(model: IO[bytes], slices: Slices, objects: list[list[Placement]], layer_map: LayerMap) -> None:
    def write(text: str) -> None:
        model.write(text.encode())

    write(f'{_XML}<model unit="millimeter" xml:lang="en-US" xmlns="{CORE}" xmlns:s="{SLICE}">\n')
    write(f'<metadata name="Application">sff {VERSION}</metadata>\n<resources>\n')
    items = []
    for number, copies in enumerate(objects):
        # A sliced object may only move within the plane, so each is stored where its first copy stands.
        first, stack = Slices(slices.build, replace(slices.plate, placements=(copies[0],))), 2 * number + 1
        write(f'<s:slicestack id="{stack}" zbottom="0">\n')
        for text in _slices(first, layer_map):
            write(text)
        name = quoteattr(one_line(copies[0].part))
        write(f'</s:slicestack>\n<object id="{stack + 1}" type="model" name={name} s:slicestackid="{stack}">\n')
        mesh = Mesh.joined([Mesh(each.vertices + shift, each.triangles) for each, shift in first.placed])
        write("<mesh>\n<vertices>\n")
        for text in _rows('<vertex x="%.6f" y="%.6f" z="%.6f"/>\n', mesh.vertices.round(6) + 0.0):
            write(text)
        write("</vertices>\n<triangles>\n")
        for text in _rows('<triangle v1="%d" v2="%d" v3="%d"/>\n', mesh.triangles):
            write(text)
        write("</triangles>\n</mesh>\n</object>\n")
        moves = ([plain(each.shift[axis] - copies[0].shift[axis], 6) for axis in (0, 1)] for each in copies)
        items += [f'<item objectid="{stack + 1}" transform="1 0 0 0 1 0 0 0 1 {x} {y} 0"/>\n' for x, y in moves]
    write(f"</resources>\n<build>\n{''.join(items)}</build>\n</model>\n")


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
    pieces += [*_rows('<s:vertex x="%.4f" y="%.4f"/>\n', np.concatenate(loops)), "</s:vertices>\n"]
    start = 0
    for loop in loops:
        following = np.r_[start + 1 : start + len(loop), start]
        pieces += [f'<s:polygon startv="{start}">\n', *_rows('<s:segment v2="%d"/>\n', following), "</s:polygon>\n"]
        start += len(loop)
    return "".join([*pieces, "</s:slice>\n"])


def _rows(pattern: str, values: Floats | Ints) -> Iterator[str]:
    for start in range(0, len(values), _ROWS_AT_ONCE):
        some = values[start : start + _ROWS_AT_ONCE]
        yield pattern * len(some) % tuple(some.ravel().tolist())


BACKEND = Backend(write_threemf, partial(verify_vat, read_threemf))
