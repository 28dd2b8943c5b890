"""Writes a sliced plate for a Bambu Lab printer: G-code in a 3MF that has no meshes."""

import hashlib
import json
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....diagnostics import Code, Report, fail
from ....geometry.core.arrays import Floats
from ....geometry.core.mesh import Mesh
from ....ir.processes.bambu import model_id
from ....process.extrusion import ExtrusionModel
from ....toolpaths.core.parallel import LayerMap
from ....toolpaths.core.slices import Slices
from ....toolpaths.filament.moves import FED, ROLE
from ....toolpaths.filament.plates.plate_paths import SHARED, RoutedLayer
from ....version import VERSION
from ...backend import Backend
from ...output.build_folder import StagingDir
from ...output.zip_members import add_member
from ...templating.render import render
from ..bambu_dialect import FIRST_LABEL, has_labels, sliced_settings
from ..gcode_writer import gcode_pieces, object_names, shown_seconds
from ..measuring import write_bead_probes
from ..tracing.timing import complete_gcode
from ..tracing.trial import trace_alone
from .bambu_verify import verify_bambu
from .members import MODEL, PLATES, SLICE_INFO, add_frame, add_pictures

_RELEASE = (
    "02.05.00.66"  # of Bambu Studio, whose files these follow; it reads the settings only of a file that names it
)
_GCODE = "Metadata/plate_1.gcode"
_MOST_GCODE_BYTES = 2_000_000_000  # under what a zip holds without Zip64
_SECTIONS = {
    MODEL: "model",
    PLATES: "plates",
    "Metadata/_rels/model_settings.config.rels": "gcode_link",
    SLICE_INFO: "slice_info",
}


def write_bambu(slices: Slices, layer_map: LayerMap, staging: StagingDir, report: Report) -> None:
    model, plate = slices.build.model, slices.plate
    assert isinstance(model, ExtrusionModel)
    machine, trace, checksum = model.machine, slices.build.toolpaths[plate.file], hashlib.md5(usedforsecurity=False)
    first, settings = next(trace.layers()), sliced_settings(slices, trace)
    names = object_names([placement.part for placement in plate.placements])
    labels = range(FIRST_LABEL, FIRST_LABEL + len(names))
    values: dict[str, Any] = {
        **{"version": VERSION, "release": _RELEASE, "settings": settings, "layer_count": trace.count},
        **{"model_id": model_id(machine.model, machine.title), "nozzle": machine.nozzle},
        **{"seconds": shown_seconds(machine, trace), "first_layer_seconds": first.seconds},
        **{"metres": trace.filament / 1000, "grams": trace.filament * machine.filament_area * model.filament.density},
        **{"supported": bool(trace.supports.any()), "labelled": has_labels(slices)},
        "objects": [{"id": label, "name": name} for label, name in zip(labels, names)],
    }
    corners = (trace.boxes[:SHARED] + machine.bed_origin).reshape(-1, 4).round(3).tolist()
    description = {
        "bbox_all": (trace.code.extent.first_layer + machine.bed_origin).round(3).ravel().tolist(),
        "bbox_objects": [
            {"area": area, "bbox": box, "id": label, "layer_height": first.thickness, "name": name}
            for area, box, label, name in zip(_areas(first, len(names), model), corners, labels, names)
        ],
        **{"bed_type": machine.bed_type, "filament_colors": settings["filament_colour"], "filament_ids": [0]},
        **{"first_extruder": 0, "first_layer_time": round(first.seconds, 1), "is_seq_print": False},
        **{"nozzle_diameter": machine.nozzle, "version": 2},
    }

    def summed() -> Iterator[bytes]:
        size = 0
        for piece in gcode_pieces(slices, layer_map, report):
            if (size := size + len(piece)) > _MOST_GCODE_BYTES:
                message = f"`{plate.file}` cannot hold more than {_MOST_GCODE_BYTES:,} bytes of G-code"
                raise fail(Code.FORMAT_LIMIT, message, machine.origins["format"].span, help="use `format = gcode`")
            checksum.update(piece)
            yield piece

    with staging.open(plate.file) as file, zipfile.ZipFile(file, "w") as archive:
        add_frame(archive, settings, _RELEASE)
        add_pictures(archive, 1, _placed(slices), labels, np.array(machine.build_volume[:2]))
        add_member(archive, "Metadata/plate_1.json", [json.dumps(description, separators=(",", ":"))])
        add_member(archive, "Metadata/filament_sequence.json", ['{"plate_1":{"sequence":[1]}}'])
        for name, section in _SECTIONS.items():
            add_member(archive, name, render("bambu_package.j2", section=section, **values))
        add_member(archive, _GCODE, summed())
        add_member(archive, f"{_GCODE}.md5", [checksum.hexdigest().upper()])
    write_bead_probes(slices, staging)


def _areas(first: RoutedLayer, count: int, model: ExtrusionModel) -> list[float]:
    """What each object's beads cover of the bed."""
    fed = np.zeros(count + 1)
    for owner, start, end in first.stretches:
        moves = first.moves[start:end]
        fed[owner] += moves[moves[:, ROLE] > 0, FED].sum()
    volumes = fed[:SHARED] * model.machine.filament_area / model.filament.extrusion_factor
    return [round(volume / first.thickness, 2) for volume in volumes.tolist()]


def _placed(slices: Slices) -> list[tuple[Mesh, Floats]]:
    """In the order of the placements, and so of the labels. `Slices` keeps the copies of a pose together."""
    poses = [(placement.part, placement.rotation, placement.shift[2]) for placement in slices.plate.placements]
    ranks = {pose: rank for rank, pose in enumerate(dict.fromkeys(poses))}
    order = np.argsort([ranks[pose] for pose in poses], kind="stable")
    return [slices.placed[index] for index in np.argsort(order)]


BACKEND = Backend(write_bambu, verify_bambu, complete_gcode, trace_alone)
