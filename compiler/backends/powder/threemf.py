"""A pack as 3MF: a mesh for each part, and a build item for each piece. The machine's own software slices it."""

import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from xml.sax.saxutils import quoteattr

import numpy as np

from ...checks.layer_checks import LayerSummary, Limits
from ...checks.spacing import Outlines, joined
from ...diagnostics import Report, SffError, limits
from ...geometry.core.mesh import Mesh
from ...geometry.files.package import Package, members_of
from ...geometry.files.threemf import model_in
from ...geometry.slicing.pixel_grid import REACH, Grid
from ...toolpaths.core.parallel import LayerMap
from ...toolpaths.core.slices import Slices
from ...version import VERSION
from ..measuring.probe_file import within
from ..output.build_folder import StagingDir
from ..resin.checked_writer import LayerChecker
from ..resin.decoded import Decoded
from ..resin.threemf_package import XML, mesh_text, write_package
from ..resin.threemf_reader import CORE
from ..templating.render import one_line, plain
from ..verifier import FileToVerify
from .pieces import PieceSections

_NOTE = "Metadata/sff_pack.json"  # what 3MF has no place for, and `sff verify` needs
_BYTES_PER_TRIANGLE = 100


def is_pack(file: FileToVerify) -> bool:
    return _NOTE in members_of(file.path)


def write_pack(slices: Slices, layer_map: LayerMap, staging: StagingDir, report: Report) -> None:
    build, plate, checker = slices.build, slices.plate, LayerChecker(slices, on_display=False)
    meshes = [build.bodies[p.part].transformed(np.array(p.rotation), np.array(p.shift)) for p in plate.placements]
    sections = PieceSections(meshes, slices.tops, slices.thicknesses)

    def survey(layers: range) -> list[LayerSummary]:
        pieces = sections.cut(layers)
        return checker.survey(layers, [checker.grid.runs(joined(outlines)) for outlines in pieces], pieces)

    for summary in layer_map(survey, len(slices)):
        checker.add(summary)
    checker.finish(staging, report)
    ids = {name: number for number, name in enumerate(dict.fromkeys(p.part for p in plate.placements), 1)}

    def model() -> Iterator[str]:
        yield f'{XML}<model unit="millimeter" xml:lang="en-US" xmlns="{CORE}">\n'
        yield f'<metadata name="Application">sff {VERSION}</metadata>\n<resources>\n'
        for name, number in ids.items():
            yield f'<object id="{number}" type="model" name={quoteattr(one_line(name))}>\n'
            yield from mesh_text(build.bodies[name])
            yield "</object>\n"
        yield "</resources>\n<build>\n"
        for placement in plate.placements:
            columns = (*np.transpose(placement.rotation).ravel().tolist(), *placement.shift)
            yield f'<item objectid="{ids[placement.part]}" transform="{" ".join(plain(n, 9) for n in columns)}"/>\n'
        yield "</build>\n</model>\n"

    note = {"layers": len(slices), "thickness_mm": float(slices.thicknesses[0]), "gap_mm": slices.machine.gap}
    size = _BYTES_PER_TRIANGLE * sum(len(build.bodies[name].triangles) for name in ids)
    with staging.open(plate.file) as file, zipfile.ZipFile(file, "w") as archive:
        write_package(archive, model(), size, slices.placed, {_NOTE: json.dumps(note)})


@contextmanager
def read_pack(file: FileToVerify, pitch: float) -> Iterator[Decoded]:
    package = Package(file.path.read_bytes())
    try:
        note = json.loads(package.read(_NOTE))
        count, thickness = int(within(note["layers"], 1, limits.LAYERS.most)), within(note["thickness_mm"], 1e-3, 10)
        gap = within(note["gap_mm"], 0, 100)
    except (ValueError, LookupError, TypeError, RecursionError):
        raise file.unreadable(f"its `{_NOTE}` is damaged") from None
    items: dict[int, list[Mesh]] = {}
    for body in model_in(package).bodies:
        items.setdefault(body.group, []).extend([body.mesh] * bool(len(body.mesh.triangles)))
    if not (meshes := [Mesh.joined(bodies) for bodies in items.values() if bodies]):
        raise file.unreadable("it builds nothing")
    corners = np.concatenate([mesh.bounds for mesh in meshes])
    if not np.abs(corners).max() < REACH - 10:
        raise file.unreadable(f"it has a point that is not within {REACH / 1000:g} m")
    if file.plate and len(meshes) != (planned := len(file.plate["placements"])):
        raise SffError(file.differs(f"it has {len(meshes)} pieces, not {planned}"))
    if not all((mesh.edges.same == mesh.edges.opposite).all() for mesh in meshes):
        raise file.unreadable("one of its meshes is not closed")
    (left, front, bottom), (right, back, top) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
    if bottom < -thickness / 2 or top > (count + 1) * thickness:
        raise file.unreadable(f"its pieces reach from z = {bottom:.2f} to {top:.2f} mm, beyond its {count} layers")
    thicknesses = np.full(count, float(thickness))
    tops = np.round(np.cumsum(thicknesses), 6)
    sections = PieceSections(meshes, tops, thicknesses)

    def pieces(layer: int) -> Outlines:
        return sections.cut(range(layer, layer + 1))[0]

    own = Limits(room=(left - 1, front - 1, right + 1, back + 1), gap=gap)
    grid = Grid.boundless(pitch)
    yield Decoded(grid, tops, thicknesses, lambda layer: joined(pieces(layer)), own, outlines=True, pieces=pieces)
