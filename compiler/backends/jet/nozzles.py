"""Writes drop-by-drop instructions for a binder jet with pattern memory, such as MIT's alpha machine.

That machine's own byte format is unpublished. This one is sff's, and docs/gradients.md defines it.
"""

import json
import zlib
from collections.abc import Iterator
from dataclasses import replace

from numpy.lib.recfunctions import unstructured_to_structured

from ...diagnostics import Code, Diagnostic, Finding, Report
from ...ir.job import Target
from ...ir.processes.jet import JetMachine
from ...passes.build import Build
from ...process.jet import loaded
from ...toolpaths.core.parallel import LayerMap
from ...toolpaths.core.slices import Slices
from ...toolpaths.jet.head_passes import Head
from ...toolpaths.jet.raster_segments import Rasters
from ..backend import Backend
from ..output.build_folder import StagingDir
from .common import on_lattice
from .measuring import write_voxel_probes
from .nozzle_simulator import COUNT, LOAD, MAGIC, PASS, SEGMENT, verify_nozzles

_WINDOWS = 6  # of layers, in which the plan counts pattern loads
_NOTABLE_LOSS = 1e-3


def _head(target: Target) -> Head:
    machine = target.machine
    assert isinstance(machine, JetMachine) and machine.nozzles and machine.pattern_slots
    return Head(machine.nozzles, machine.bank(len(loaded(target))), machine.pattern_slots)


def _allocation(target: Target) -> list[str | None]:
    """Each nozzle's material."""
    machine, materials = target.machine, loaded(target)
    assert isinstance(machine, JetMachine) and machine.nozzles
    names: list[str | None] = [each.name for each in materials for _ in range(machine.bank(len(materials)))]
    return names + [None] * (machine.nozzles - len(names))


def complete_nozzles(build: Build, layer_map: LayerMap, report: Report) -> Build:
    """Adds the time of loading patterns to the plan. Its runners-up are assumed to load as many."""
    build = on_lattice(build, report)
    plan, machine, plates = build.plan, build.plan.target.machine, []
    assert isinstance(machine, JetMachine) and machine.pattern_load is not None
    for plate in plan.plates:
        loads = _loads(Slices(build, plate), machine.dither_cell[2])
        details = {**plate.details, "nozzles": _allocation(plan.target), "pattern_loads": loads}
        seconds = plate.seconds + loads * machine.pattern_load * machine.time_factor
        plates.append(replace(plate, seconds=seconds, details=details))
    more = sum(each.seconds for each in plates) - plan.seconds
    others, front = (
        tuple(replace(e, seconds=e.seconds + more) for e in each) for each in (plan.alternatives, plan.front)
    )
    basis = min(plan.time_basis, machine.basis("pattern_load"))
    return replace(build, plan=replace(plan, plates=tuple(plates), alternatives=others, front=front, time_basis=basis))


def _loads(slices: Slices, depth: int) -> int:
    """Counts pattern loads: exactly for a low build, and from sample slabs for a tall one.

    Each sample follows the slab below it, so that the pattern memories are already full.
    """
    rasters, head, slabs = Rasters(slices), _head(slices.build.plan.target), -(-len(slices) // depth)

    def count(slab: int) -> int:
        layers = rasters.layers(range(slab * depth, min((slab + 1) * depth, len(slices))))
        return sum(len(each.loads) for layer in layers for each in head.passes(layer.segments))

    if slabs <= 3 * _WINDOWS:
        return sum(map(count, range(slabs)))
    filling, later = count(0), 0
    for window in range(_WINDOWS):
        slab = 1 + int((window + 0.5) / _WINDOWS * (slabs - 1))
        filling += max(count(slab - 1) - (steady := count(slab)), 0)
        later += steady
    return filling + round(later / _WINDOWS * (slabs - 1))


def write_nozzles(slices: Slices, layer_map: LayerMap, staging: StagingDir, report: Report) -> None:
    checksum = 0
    with staging.open(slices.plate.file) as file:
        for chunk in _chunks(slices, layer_map, report):
            file.write(chunk)
            checksum = zlib.crc32(chunk, checksum)
        file.write(COUNT.pack(checksum))
    write_voxel_probes(slices, staging)


def _chunks(slices: Slices, layer_map: LayerMap, report: Report) -> Iterator[bytes]:
    machine, target, rasters = slices.machine, slices.build.plan.target, Rasters(slices)
    assert isinstance(machine, JetMachine)
    header = {key: slices.plate.details[key] for key in ("voxel_mm", "origin_mm", "pixels", "nozzles")} | {
        **{"layers": len(slices), "min_run": machine.min_run},
        **{"pattern_dots": machine.dither_cell[0], "pattern_slots": machine.pattern_slots},
    }
    text, head, pels, lost = json.dumps(header, sort_keys=True).encode(), _head(target), 0, 0
    yield MAGIC + COUNT.pack(len(text)) + text
    for layer, raster in enumerate(layer_map(rasters.layers, len(slices))):
        records, pels, lost = [b"L" + COUNT.pack(layer)], pels + raster.pels, lost + raster.lost
        for loads, row, segments in head.passes(raster.segments):
            records += [b"W" + LOAD.pack(*each) for each in loads]
            records += [b"P" + PASS.pack(row, len(segments)), unstructured_to_structured(segments, SEGMENT).tobytes()]
        yield b"".join(records)
    yield b"E"
    if lost > _NOTABLE_LOSS * pels:
        least = 1000 * machine.min_run * machine.pel[0]
        message = f"{lost / pels:.1%} of `{slices.plate.file}` is narrower along x than {least:g} um, and is left out"
        help, finding = "thicken those walls, or turn the part", Finding("thin_wall", plate=slices.plate.file)
        report.add(Diagnostic(Code.THIN_FEATURE, message, target.span, help=help, findings=(finding,)))


BACKEND = Backend(write_nozzles, verify_nozzles, complete_nozzles)
