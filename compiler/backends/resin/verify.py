"""Verifies any resin format from its decoded layers: runs the layer checks, and measures the solid against its plan."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...checks.findings import Findings, Judgement, Owners
from ...checks.layer_checks import Checks, LayerSummary
from ...checks.virtual_cmm import VirtualCmm, error_of
from ...diagnostics import Code, Diagnostic, Report, SffError
from ...geometry.core.arrays import Floats, Ints, unit
from ...geometry.slicing.pixel_grid import Grid
from ...geometry.slicing.scan_conversion import Runs
from ...ir.kinds import FINISH_KINDS
from ...toolpaths.core.parallel import LayerMap
from ..verifier import Figures, FileToVerify
from .decoded import Decoded, Reader, check_size_limits, image_of
from .probe_file import Record, read_record, record_name

_LONE_PITCH, _PROBE_PITCH = 0.05, 0.01
_MOST_COPIES = 4  # of a part that are probed; every layer's area vouches for the others
_LOST = 0.02  # the share of a requirement's probes that may find no surface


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

    record = read_record(file.path.with_name(record_name(file.path.name)))
    placements = [(each["part"], np.array(each["matrix"], float)) for each in file.plate["placements"]]
    _check_record(file, file.target, file.plate, record, placements)
    try:
        with read(file, record.terms.pitch) as decoded:
            check_size_limits(file, decoded)
            _check_stack(file, file.target, file.plate, decoded)
            # A laser's build knew its thin walls from the part. The file shows one as a single cured line.
            limits = replace(record.limits, thinnest_wall=decoded.limits.thinnest_wall)
            limits = limits if decoded.outlines and limits.thinnest_wall else record.limits
            checks, probed = (
                Checks(decoded.grid, decoded.tops, decoded.thicknesses, limits),
                _Probed(record, placements),
            )
            _scan(file, decoded, checks, layer_map, probed)
    except SffError as error:
        if not record.terms.own_template:
            raise
        raise SffError(
            *(replace(e, notes=(*e.notes, "a custom template wrote it")) for e in error.diagnostics)
        ) from None
    planned = file.target["material_mm3"] * record.terms.share
    report.add(*_check_amounts(file, checks, record, planned, decoded.outlines))
    findings = Findings(checks, Owners(record.likenesses, placements), record.judgement)
    return _figures(file, decoded, checks, findings, report) | {
        "planned_mm3": round(planned, 2),
        "allowance_mm": round(record.terms.allowance, 6),
        "parts": {
            part: {"requirements": probed.requirements(file, part, file.target["parts"][part]["requirements"], report)}
            for part in record.probes
        },
    }


class _Probed:
    """The probes of some copies of each part, placed on the plate."""

    def __init__(self, record: Record, placements: list[tuple[str, Floats]]) -> None:
        self.record, self._rows = record, defaultdict(list)
        points, normals, start = [], [], 0
        for part, probes in record.probes.items():
            matrices = [matrix for name, matrix in placements if name == part]
            for copy in np.unique(np.linspace(0, len(matrices) - 1, _MOST_COPIES).astype(int)):
                linear, shift = matrices[copy][:3, :3], matrices[copy][:3, 3]
                points.append(probes["point"] @ linear.T + shift)
                normals.append(unit(probes["normal"] @ np.linalg.inv(linear)))
                self._rows[part].append(start + np.arange(len(probes)))
                start += len(probes)
        self._rise = np.abs(np.concatenate(normals)[:, 2])
        self.cmm = VirtualCmm(np.concatenate(points), np.concatenate(normals), record.terms.reach)

    def requirements(
        self, file: FileToVerify, part: str, planned: list[dict[str, Any]], report: Report
    ) -> list[Figures]:
        found: list[Figures] = []
        terms, deviations = self.record.terms, self.cmm.deviations
        # Limits on strength come last, and no probe measures them.
        for index, each in enumerate(row for row in planned if row["kind"] != "strength"):
            own = self.record.probes[part]["requirement"] == index
            probes, rows = self.record.probes[part][own], np.array(self._rows[part])[:, own]
            errors = [self._error(each["kind"], probes, deviations[copy], self._rise[copy]) for copy in rows]
            measured = max((error for error in errors if error is not None), default=None)
            lost = int((np.abs(deviations[rows]) > 0.999 * terms.reach).sum())
            name = f"the {each['kind']} of `{part}.{each['face']}`"
            if lost > _LOST * rows.size:
                measured = None
                report.add(file.differs(f"for {name}, {lost} of {rows.size} probes find no surface where it should be"))
            elif measured is not None and measured > each["predicted_mm"] + terms.allowance:
                figures = f"{measured * 1000:.1f} um, and was predicted at {each['predicted_mm'] * 1000:.1f} um"
                report.add(file.differs(f"{name} measures {figures}"))
            found.append(
                {
                    **{
                        key: each[key]
                        for key in ("kind", "face", "datum", "datums", "limit_mm", "predicted_mm")
                        if key in each
                    },
                    "measured_mm": None if measured is None else round(measured, 5),
                    "probes": rows.size,
                }
            )
        return found

    @staticmethod
    def _error(kind: str, probes: np.ndarray, deviations: Floats, rise: Floats) -> float | None:
        if kind not in FINISH_KINDS:
            return error_of(kind, probes, deviations + probes["sag"])
        # Steps are measured from the facets themselves, and a level facet has none.
        stepped = probes["planar"] | (rise < 1 - 1e-8)
        return error_of(kind, probes[stepped], deviations[stepped])


def _scan(
    file: FileToVerify, decoded: Decoded, checks: Checks, layer_map: LayerMap, probed: _Probed | None = None
) -> None:
    # Outlines are probed on finer pixels than the checks need, so that those add no error of their own.
    fine = Grid.boundless(min(float(decoded.grid.pitch[0]), _PROBE_PITCH)) if decoded.outlines else decoded.grid

    def image(layer: Runs | Floats, grid: Grid) -> Runs:
        return layer if isinstance(layer, Runs) else image_of(file, grid, layer)

    def probe(index: int, layer: Runs | Floats) -> tuple[Ints, Floats] | None:
        if not probed:
            return None
        top, offset = decoded.tops[index], probed.record.offsets[index]
        return probed.cmm.crossed(fine, image(layer, fine), top - decoded.thicknesses[index], top, offset)

    def lower(indices: range) -> list[tuple[LayerSummary, tuple[Ints, Floats] | None]]:
        layers = [decoded.layer(index) for index in indices]
        surveys = checks.survey(indices, [image(each, decoded.grid) for each in layers])
        return list(zip(surveys, map(probe, indices, layers)))

    for survey, crossed in layer_map(lower, len(decoded.tops)):
        checks.add(survey)
        if probed and crossed:
            probed.cmm.add(*crossed)


def _figures(file: FileToVerify, decoded: Decoded, checks: Checks, findings: Findings, report: Report) -> Figures:
    report.add(*findings.diagnostics(str(file.path), {}))
    sizes = {"height_mm": round(float(decoded.tops[-1]), 4), "volume_mm3": round(checks.volume, 2)}
    return {"layers": len(decoded.tops), **sizes, **decoded.figures, **findings.figures(file.path.name)}


def _check_record(
    file: FileToVerify,
    target: Mapping[str, Any],
    plate: Mapping[str, Any],
    record: Record,
    placements: list[tuple[str, Floats]],
) -> None:
    if (
        set(record.probes) != {part for part, _ in placements}
        or not set(record.probes) <= set(target["parts"])
        or len(record.areas) != sum(band["count"] for band in plate["layers"])
        or abs(record.terms.material - target["material_mm3"]) > 0.02
        or not all(np.abs(matrix[:3, :3]).max() < 2 and np.abs(matrix).max() < 1e10 for _, matrix in placements)
        or not all(abs(np.linalg.det(matrix[:3, :3])) > 0.1 for _, matrix in placements)
    ):
        raise SffError(Diagnostic(Code.STALE_FILE, f"`{file.path}` was built from another plan", help="build it again"))


def _check_stack(file: FileToVerify, target: Mapping[str, Any], plate: Mapping[str, Any], decoded: Decoded) -> None:
    planned = np.array([band["thickness_mm"] for band in plate["layers"] for _ in range(band["count"])])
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
