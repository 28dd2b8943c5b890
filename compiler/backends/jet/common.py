"""What the jet formats share: their part of the plan, and the comparison of a decoded file with it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...diagnostics import Code, Diagnostic, Finding, Report
from ...ir.plan import Band
from ...ir.processes.jet import JetMachine
from ...passes.build import Build
from ...passes.composition import with_compositions
from ...toolpaths.core.slices import Slices
from ...toolpaths.jet.voxels import lattice_of
from ..verifier import Figures, FileToVerify


def on_lattice(build: Build, report: Report) -> Build:
    """Adds the constituents' volumes and each plate's voxel lattice to the plan."""
    machine, plates = build.plan.target.machine, []
    assert isinstance(machine, JetMachine)
    voxel = min(*machine.pel, build.model.thicknesses[0])
    for part in build.plan.target.parts:
        mesh = build.solids[part.name].mesh
        if (thickness := 2 * mesh.volume / mesh.areas.sum()) < voxel:
            message = f"`{part.name}` is thinner than a voxel of `{machine.name}`, so some or all of it is left out"
            label = f"{1000 * thickness:.2g} um on average, against {1000 * voxel:.2g} um"
            help, finding = "check its `units`, or thicken it", Finding("thin_wall", part.name)
            report.add(Diagnostic(Code.THIN_FEATURE, message, part.span, label, help, findings=(finding,)))
    build = with_compositions(build, report, np.array(machine.cell_size(build.model.thicknesses[0])))
    for plate in build.plan.plates:
        (band,), lattice = plate.bands, lattice_of(Slices(build, plate))
        details = {
            "voxel_mm": [round(float(each), 9) for each in lattice.pitch],
            "origin_mm": lattice.origin.tolist(),
            "pixels": [lattice.width, lattice.height],
        }
        bands = (Band(max(band.count, machine.least_layers), band.thickness),)
        plates.append(replace(plate, bands=bands, details={**plate.details, **details}))
    return replace(build, plan=replace(build.plan, plates=tuple(plates)))


def measured(
    file: FileToVerify, layers: int, voxel: Sequence[float], counts: Mapping[str, int], slack: float, report: Report
) -> Figures:
    """A file's figures, from its voxel counts. A material's share further than `slack` from the plan's is an error."""
    achieved = {name: count * float(np.prod(voxel)) for name, count in counts.items()}
    total = sum(achieved.values())
    figures: Figures = {"layers": layers, "height_mm": round(layers * voxel[2], 4), "volume_mm3": round(total, 2)}
    rows: dict[str, dict[str, Any]] = {
        name: {"achieved_mm3": round(volume, 2), "achieved": round(volume / (total or 1), 5)}
        for name, volume in achieved.items()
    }
    if file.target is None or file.plate is None:
        return figures | {"materials": rows}
    if layers != (planned := sum(each["count"] for each in file.plate["layers"])):
        report.add(file.differs(f"it has {layers} layers, and not {planned}"))
    requested = _requested(file, file.target, file.plate)
    whole = sum(volume for each in requested.values() for volume in each.values())
    for name, constituents in requested.items():
        volume, row = sum(constituents.values()), rows.get(name, {"achieved_mm3": 0.0, "achieved": 0.0})
        asked = {"requested_mm3": round(volume, 2), "requested": round(volume / (whole or 1), 5)}
        row = rows[name] = {"constituents": list(constituents), **asked, **row}
        if abs(row["achieved"] - row["requested"]) > slack:
            message = f"`{name}` is {row['achieved']:.1%} of `{file.path}`, and {row['requested']:.1%} was requested"
            help = "if the file is as sff built it, the composition is finer than this machine's voxels"
            report.add(Diagnostic(Code.DIFFERS_FROM_PLAN, message, help=help))
    if strangers := sorted(name for name in counts if name not in requested and counts[name]):
        report.add(file.differs(f"it uses `{strangers[0]}`, which no part on its plate asks for"))
    return figures | {"planned_mm3": round(whole, 2), "materials": rows}


def _requested(file: FileToVerify, target: Mapping[str, Any], plate: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    """By material, the volume of each constituent on the plate."""
    volumes: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    try:
        for placement in plate["placements"]:
            part, scale = target["parts"][placement["part"]], abs(float(np.linalg.det(placement["matrix"])))
            for name, volume in part.get("constituents_mm3", {target["material"]: part["volume_mm3"]}).items():
                volumes[target["materials"][name] if "constituents_mm3" in part else name][name] += volume * scale
    except (KeyError, TypeError, AttributeError):
        raise file.unreadable("its plan does not say what its parts are made of") from None
    return volumes
