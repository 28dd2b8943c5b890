"""Verifies any resin format from its decoded layers: runs the layer checks, and measures the solid against its plan."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...checks.findings import Findings, Judgement, Owners
from ...checks.layer_checks import Checks, LayerSummary
from ...checks.spacing import joined
from ...checks.virtual_cmm import VirtualCmm
from ...diagnostics import Diagnostic, Report, SffError
from ...geometry.core.arrays import Floats, Ints
from ...geometry.slicing.pixel_grid import Grid
from ...geometry.slicing.scan_conversion import Runs
from ...ir.plan import recorded_thicknesses
from ...toolpaths.core.parallel import LayerMap
from ..measuring.probed import Probed, stale
from ..verifier import Figures, FileToVerify
from .decoded import Decoded, Reader, check_size_limits, image_of
from .record import Record, read_record

_LONE_PITCH, _PROBE_PITCH = 0.05, 0.01


def verify_vat(read: Reader, file: FileToVerify, layer_map: LayerMap, report: Report) -> Figures:
    if not (file.plate and file.target):
        with read(file, _LONE_PITCH) as decoded:
            check_size_limits(file, decoded)
            checks = Checks(decoded.grid, decoded.tops, decoded.thicknesses, decoded.limits)
            _scan(file, decoded, checks, layer_map)
        # Outlines often leave their supports to another file.
        judgement = Judgement(not decoded.outlines, (None,) if decoded.hollowed else ())
        if not checks.volume:
            raise file.unreadable("every layer is empty")
        return _figures(file, decoded, checks, Findings(checks, Owners({}, []), judgement), report)

    record = read_record(file.path)
    probed, layers = Probed(file, record.survey), sum(band["count"] for band in file.plate["layers"])
    if len(record.areas) != layers or abs(record.terms.material - file.target["material_mm3"]) > 0.02:
        raise stale(file)
    try:
        with read(file, record.terms.pitch) as decoded:
            check_size_limits(file, decoded)
            _check_stack(file, file.target, file.plate, decoded)
            if (record.limits.gap is None) != (decoded.pieces is None):
                raise stale(file)
            # A laser's build knew its thin walls from the part. The file shows one as a single cured line.
            limits = replace(record.limits, thinnest_wall=decoded.limits.thinnest_wall)
            limits = limits if decoded.outlines and limits.thinnest_wall else record.limits
            checks = Checks(decoded.grid, decoded.tops, decoded.thicknesses, limits)
            deviations = _scan(file, decoded, checks, layer_map, probed)
    except SffError as error:
        if not record.terms.own_template:
            raise
        raise SffError(
            *(replace(e, notes=(*e.notes, "a custom template wrote it")) for e in error.diagnostics)
        ) from None
    planned = file.target["material_mm3"] * record.terms.share
    report.add(*_check_amounts(file, checks, record, planned, decoded.outlines))
    findings = Findings(checks, Owners(record.likenesses, probed.placements), record.judgement)
    figures = _figures(file, decoded, checks, findings, report) | {"planned_mm3": round(planned, 2)}
    return figures | probed.figures(deviations, report)


def _scan(
    file: FileToVerify, decoded: Decoded, checks: Checks, layer_map: LayerMap, probed: Probed | None = None
) -> Floats:
    """Checks every layer, and returns what the probes find."""
    cmm = VirtualCmm(probed.points, probed.normals, probed.survey.reach) if probed and len(probed.points) else None
    # Outlines are probed on finer pixels than the checks need, so that those add no error of their own.
    fine = Grid.boundless(min(float(decoded.grid.pitch[0]), _PROBE_PITCH)) if decoded.outlines else decoded.grid

    def image(layer: Runs | Floats, grid: Grid) -> Runs:
        return layer if isinstance(layer, Runs) else image_of(file, grid, layer)

    def probe(index: int, layer: Runs | Floats) -> tuple[Ints, Floats] | None:
        if not (probed and cmm):
            return None
        top, greys = decoded.tops[index], partial(fine.greys, image(layer, fine))
        return cmm.crossed(greys, top - decoded.thicknesses[index], top, probed.offsets(index))

    def lower(indices: range) -> list[tuple[LayerSummary, tuple[Ints, Floats] | None]]:
        pieces = list(map(decoded.pieces, indices)) if decoded.pieces else []
        layers: list[Runs | Floats] = list(map(joined, pieces) if pieces else map(decoded.layer, indices))
        surveys = checks.survey(indices, [image(each, decoded.grid) for each in layers], pieces)
        return list(zip(surveys, map(probe, indices, layers)))

    for survey, crossed in layer_map(lower, len(decoded.tops)):
        checks.add(survey)
        if cmm and crossed:
            cmm.add(*crossed)
    return cmm.deviations if cmm else np.empty(0)


def _figures(file: FileToVerify, decoded: Decoded, checks: Checks, findings: Findings, report: Report) -> Figures:
    report.add(*findings.diagnostics(str(file.path), {}))
    sizes = {"height_mm": round(float(decoded.tops[-1]), 4), "volume_mm3": round(checks.volume, 2)}
    return {"layers": len(decoded.tops), **sizes, **decoded.figures, **findings.figures(file.path.name)}


def _check_stack(file: FileToVerify, target: Mapping[str, Any], plate: Mapping[str, Any], decoded: Decoded) -> None:
    planned = np.array(recorded_thicknesses(plate))
    if len(planned) != len(decoded.tops):
        raise SffError(file.differs(f"it has {len(decoded.tops)} layers, not {len(planned)}"))
    compared = [("the top", decoded.tops, np.cumsum(planned), "mm")]
    if decoded.exposures is not None:
        known = {each["thickness_mm"]: each.get("exposure_s", np.nan) for each in target.get("layer_settings", [])}
        compared.append(("the exposure", decoded.exposures, np.array([known.get(e, np.nan) for e in planned]), "s"))
    for name, found, wanted, units in compared:
        if (wrong := np.flatnonzero(np.abs(found - wanted) > (0.006 if units == "s" else 1e-3))).size:
            at = wrong[0]
            raise SffError(
                file.differs(f"{name} of layer {at + 1} is {found[at]:g} {units}, not {wanted[at]:g} {units}")
            )


def _check_amounts(
    file: FileToVerify, checks: Checks, record: Record, planned: float, outlines: bool
) -> Iterator[Diagnostic]:
    areas, slack = np.array(checks.areas), 1e-4 * record.areas + checks.grid.pixel_area / 2
    # Outlines are rounded on their way into a file, and images are not.
    slack += 0.02 * np.sqrt(record.areas) * outlines
    if (wrong := np.flatnonzero(np.abs(areas - record.areas) > slack)).size:
        at, others = wrong[0], f" ({len(wrong)} layers differ)" * (len(wrong) > 1)
        yield file.differs(f"layer {at + 1} holds {areas[at]:.2f} mm2, not {record.areas[at]:.2f} mm2{others}")
    if abs(checks.volume - planned) > record.terms.volume_slack + 0.005 * planned:
        yield file.differs(f"its layers hold {checks.volume:.1f} mm3, not {planned:.1f} mm3")
