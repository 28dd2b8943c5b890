"""Places a survey's probes on the plate, and turns what they find into each requirement's figures."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ...checks.gauges import Gauge, excess_of
from ...checks.virtual_cmm import error_of
from ...diagnostics import Code, Diagnostic, Report, SffError
from ...geometry.core.arrays import Floats, unit
from ...ir.kinds import FINISH_KINDS
from ..verifier import Figures, FileToVerify
from .probe_file import opened_probes, probes_name
from .survey import Survey

_MOST_COPIES = 4  # of a part that are probed; every layer's area vouches for the others
_LOST = 0.02  # the share of a requirement's probes that may find no surface
_REPEATED = ("kind", "face", "datum", "datums", "limit_mm", "predicted_mm", "low_mm", "high_mm", "aimed_mm", "built_mm")


def stale(file: FileToVerify) -> SffError:
    return SffError(Diagnostic(Code.STALE_FILE, f"`{file.path}` was built from another plan", help="build it again"))


class Probed:
    """The probes of some copies of each part. Row k of `points` and `normals` is one probe, on the plate."""

    def __init__(self, file: FileToVerify, survey: Survey) -> None:
        assert file.plate and file.target
        self._file, self.survey, self._planned = file, survey, file.target["parts"]
        self.placements = [(placed["part"], np.array(placed["matrix"], float)) for placed in file.plate["placements"]]
        layers = sum(band["count"] for band in file.plate["layers"])
        if (
            set(survey.parts) != {part for part, _ in self.placements}
            or not set(survey.parts) <= set(self._planned)
            or any(len(part.offsets) != layers for part in survey.parts.values())
            or not all(
                np.abs(matrix[:3, :3]).max() < 2 and np.abs(matrix).max() < 1e10 for _, matrix in self.placements
            )
            or not all(abs(np.linalg.det(matrix[:3, :3])) > 0.1 for _, matrix in self.placements)
        ):
            raise stale(file)
        self._rows: dict[str, list[np.ndarray]] = defaultdict(list)
        points, normals, owners = [], [], list[int]()
        for number, (name, part) in enumerate(survey.parts.items()):
            matrices = [matrix for placed, matrix in self.placements if placed == name]
            for copy in np.unique(np.linspace(0, len(matrices) - 1, _MOST_COPIES).astype(int)):
                linear, shift = matrices[copy][:3, :3], matrices[copy][:3, 3]
                points.append(part.probes["point"] @ linear.T + shift)
                normals.append(unit(part.probes["normal"] @ np.linalg.inv(linear)))
                self._rows[name].append(len(owners) + np.arange(len(part.probes)))
                owners += [number] * len(part.probes)
        self.points, self.normals, self._owners = np.concatenate(points), np.concatenate(normals), np.array(owners, int)
        self._offsets = np.array([part.offsets for part in survey.parts.values()])

    @staticmethod
    def beside(file: FileToVerify) -> "Probed | None":
        """For a format that has probes only where the spec states a requirement."""
        if not (file.plate and file.target and file.path.with_name(probes_name(file.path.name)).exists()):
            return None
        with opened_probes(file.path) as side:
            survey = side.survey()
        return Probed(file, survey)

    def offsets(self, layer: int) -> Floats:
        """The XY compensation at each probe."""
        return np.asarray(self._offsets[self._owners, min(layer, self._offsets.shape[1] - 1)])

    def figures(self, deviations: Floats, report: Report, fault: Callable[[str], Diagnostic] | None = None) -> Figures:
        """`fault` makes what is said of a requirement that is worse than predicted; by default an error."""
        measure = partial(self._requirement, deviations, lambda how: report.add((fault or self._file.differs)(how)))
        parts = {}
        for part in self.survey.parts:
            # Limits on strength come last, and no probe measures them.
            rows = [row for row in self._planned[part]["requirements"] if row["kind"] != "strength"]
            if "packing_density" in (self._file.plate or {}) and not len(self.survey.parts[part].probes):
                rows = [] if all(row["default"] for row in rows) else rows  # it may lie any way up
            parts[part] = {"requirements": [measure(part, index, row) for index, row in enumerate(rows)]}
        return {"allowance_mm": round(self.survey.allowance, 6), "parts": parts}

    def _requirement(
        self, deviations: Floats, tell: Callable[[str], None], part: str, index: int, planned: Mapping[str, Any]
    ) -> Figures:
        survey, kind = self.survey.parts[part], planned["kind"]
        own = survey.probes["requirement"] == index
        probes, rows = survey.probes[own], np.array(self._rows[part])[:, own]
        figures = {key: planned[key] for key in _REPEATED if key in planned}
        figures |= {"default": True} if planned.get("default") else {}
        if gauges := [gauge for gauge in survey.gauges if gauge.requirement == index]:
            measured, sizes = _sizes(gauges, probes, deviations[rows] + probes["sag"])
        else:
            errors = [_error(kind, probes, deviations[copy], np.abs(self.normals[copy, 2])) for copy in rows]
            measured, sizes = max((error for error in errors if error is not None), default=None), {}
        lost = int((np.abs(deviations[rows]) > 0.999 * self.survey.reach).sum())
        name = f"the {kind} of `{part}.{planned['face']}`"
        if lost > _LOST * rows.size:
            measured, sizes = None, dict.fromkeys(sizes.keys() & {"size_mm"})
            tell(f"for {name}, {lost} of {rows.size} probes find no surface where it should be")
        elif measured is not None and measured > planned["predicted_mm"] + self.survey.allowance:
            found = f"is off by {measured * 1000:.1f} um" if gauges else f"measures {measured * 1000:.1f} um"
            tell(f"{name} {found}, and was predicted at {planned['predicted_mm'] * 1000:.1f} um")
        return figures | sizes | {"measured_mm": None if measured is None else round(measured, 5), "probes": rows.size}


def _sizes(gauges: list[Gauge], probes: np.ndarray, copies: Floats) -> tuple[float | None, Figures]:
    """How far off the worst place on any copy is, and the size there."""
    excesses = [(excess_of(gauge, probes, deviations), gauge) for gauge in gauges for deviations in copies]
    found = [(abs(excess), round(gauge.master + excess, 4)) for excess, gauge in excesses if excess is not None]
    if not found:
        return None, {"size_mm": None}
    sizes = [size for _, size in found]
    return max(found)[0], {"size_mm": max(found)[1]} | ({"sizes_mm": [min(sizes), max(sizes)]} if sizes[1:] else {})


def _error(kind: str, probes: np.ndarray, deviations: Floats, rise: Floats) -> float | None:
    if kind not in FINISH_KINDS:
        return error_of(kind, probes, deviations + probes["sag"])
    # Steps are measured from the facets themselves, and a level facet has none.
    stepped = probes["planar"] | (rise < 1 - 1e-8)
    return error_of(kind, probes[stepped], deviations[stepped])
