"""Shrinkage, the offset of outlines and the undersize of holes, fitted to measured sizes.

A size is compared with what its machine file holds, so whatever was compensated or moved in that build is allowed for,
and builds with different corrections can be fitted together.
"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..diagnostics import Code, Diagnostic, Report, fail
from ..geometry.core.arrays import Floats
from ..ir.dimensions import ANGLE, LENGTH
from .fits import Fit, range_text, require, show
from .inspection_sheet import length_in, measured_in
from .regression import SPARE_ROWS, Regression, independent_columns, regress
from .sheet import Row

AXES = ("x", "y", "z")
SIDES = {"outside": 2, "inside": -2}

_LEAST_SCATTER = 0.01 / math.sqrt(12)  # mm; that of rounding to a caliper's last digit
_PIECES_DIFFER = 0.05  # the chance that pieces which are alike are taken to differ


class Cause(NamedTuple):
    noun: str
    # How much of its column the other columns must leave unexplained. For a shrinkage that is in mm of size.
    least: float
    remedy: str


# The columns of the fit. No setting corrects the last, which is over-cure or a squashed first layer.
_CAUSES = {
    "shrinkage_xy": Cause("shrinkage within the layers", 2.0, "a short and a long size of one sort within the layers"),
    "xy_compensation": Cause("the offset of outlines", 0.2, "outside widths or pins of two sizes, or a slot"),
    "hole_compensation": Cause("the undersize of holes", 0.2, "a hole, and outside widths or pins of two sizes"),
    "shrinkage_z": Cause("shrinkage across the layers", 2.0, "a low and a tall height"),
    "level_offset": Cause("the offset of level faces", 0.2, ""),
}
_NAMES = list(_CAUSES)


class Estimate(NamedTuple):
    value: float
    within: float  # half the 95% interval of that value on a new piece


def is_size(row: Row) -> bool:
    return bool(row.text("built")) if row.is_characteristic else row.test == "size"


def _built(row: Row) -> float:
    """A coupon's gauge is built with no correction."""
    return length_in(row, "built") if row.is_characteristic else row.value("nominal", LENGTH)


def _measured(row: Row) -> float:
    return measured_in(row) if row.is_characteristic else row.value("measured", LENGTH)


def _terms(row: Row) -> list[float]:
    if row.is_characteristic:
        sides, tilt = row.table.number(row.record, "sides")[0], row.value("tilt", ANGLE, zero=True)
        if sides not in range(-2, 3):
            raise row.table.fault(row.record, "sides", "it is a whole number from -2 to 2")
        is_hole = row.word("kind", ("diameter", "distance")) == "diameter" and sides < 0
    else:
        sides, tilt, is_hole = SIDES[row.word("kind", SIDES)], math.pi / 2 * (row.word("pose", AXES) == "z"), False
    across, upward, built = round(math.cos(tilt), 6), round(math.sin(tilt), 6), _built(row)
    return [-built * across**2, sides * across, -is_hole, -built * upward**2, sides * upward]


def fit_sizes(rows: list[Row], report: Report) -> Fit:
    used, faults, lines = [row for row in rows if row.is_measured], Report(), []
    for row in used:
        with faults.recover():
            lines.append([_measured(row) - _built(row), *_terms(row)])
    faults.stop_on_errors()
    errors, design = np.array(lines)[:, 0], np.array(lines)[:, 1:]
    unique = {name: _rest(design[:, n], np.delete(design, n, axis=1)) for n, name in enumerate(_NAMES)}
    unique = {name: column for name, column in unique.items() if np.linalg.norm(column) >= _CAUSES[name].least}
    unfitted = {name: _why_not(name, design) for name in _NAMES[:-1] if name not in unique}
    columns = independent_columns(design)
    if len(unfitted) == len(_NAMES) - 1 or len(used) < len(columns) + SPARE_ROWS:
        raise _too_few(len(used), len(columns), unfitted)
    found = regress("sizes", rows, lambda row: np.array(_terms(row))[columns].tolist(), _measured, report, _built)

    freedom, pieces = len(used) - len(columns), _pieces(used)
    scatter = max(float(np.linalg.norm(found.measured - found.fitted)) / math.sqrt(freedom), _LEAST_SCATTER)
    reach = float(stats.t.isf(0.025, freedom)) * scatter
    estimates = {
        name: Estimate(
            float(column @ errors / (column @ column)),
            math.hypot(reach / np.linalg.norm(column), _between(pieces, design, _NAMES.index(name), errors)),
        )
        for name, column in unique.items()
    }
    for name in (name for name in unfitted if design[:, _NAMES.index(name)].any()):
        report.add(Diagnostic(Code.INSEPARABLE, f"`{name}` is not fitted: {unfitted[name]}"))
    notes = [f"{name} is not fitted: {reason}" for name, reason in unfitted.items()]
    if pieces.shape[1] == 1:
        notes.append("one piece was measured, so the intervals lack what changes from print to print")
    return _corrections(found, estimates, reach, notes)


def _corrections(found: Regression, estimates: dict[str, Estimate], reach: float, notes: list[str]) -> Fit:
    """`reach` is half the 95% interval of one reading about its true mean."""
    for name, (value, _) in estimates.items():
        most = 0.1 if name.startswith("shrinkage") else 2.0 if name == "hole_compensation" else 0.9
        require(abs(value) < most, found, "sizes are off by over 10% or 1 mm")
    level = estimates.pop("level_offset", None)
    if offset := estimates.get("xy_compensation"):
        # A plan counts this interval once between axes and twice over a width, in any direction. It alone is in every
        # size, so it carries the scatter of a reading, and whatever level faces are off by.
        within = max(reach, math.hypot(reach / 2, offset.within))
        if level and (uncorrected := abs(level.value) + math.hypot(reach / 2, level.within)) > within:
            within = uncorrected
            if abs(level.value) > level.within:
                notes.append(f"heights are off by {2 * level.value:+.3f} mm, which widens xy_compensation's interval")
        shrinkage = estimates.get("shrinkage_xy", Estimate(0, 0)).value
        estimates["xy_compensation"] = Estimate(-offset.value / (1 - shrinkage), within)
    lines = {
        name: f"{name} = measured({size_text(name, value)}, within: {size_text(name, within)})"
        for name, (value, within) in estimates.items()
    }
    machine = [line for name, line in lines.items() if not name.startswith("shrinkage")]
    material = [line for line in lines.values() if line not in machine]
    covered = [f"# sizes of {range_text((round(_built(row), 1) for row in found.rows), LENGTH)}"] * bool(material)
    values, intervals = ({name: estimate[end] for name, estimate in estimates.items()} for end in (0, 1))
    return Fit(found, LENGTH, values, machine, covered + material, intervals, notes)


def size_text(name: str, value: float) -> str:
    """Of a correction or its interval."""
    return f"{round(100 * value, 4) + 0:g} %" if name.startswith("shrinkage") else show(round(value, 4) + 0, LENGTH)


def _rest(values: Floats, columns: Floats) -> Floats:
    """What the columns leave unexplained."""
    return np.asarray(values - columns @ np.linalg.lstsq(columns, values, rcond=1e-9)[0])


def _why_not(name: str, design: Floats) -> str:
    index, cause = _NAMES.index(name), _CAUSES[name]
    column, others = design[:, index], np.delete(design, index, axis=1)
    if np.linalg.norm(column) < cause.least:
        return f"no row shows {cause.noun}; measure {cause.remedy}"
    shares = np.abs(np.linalg.lstsq(others, column, rcond=1e-9)[0]) * np.linalg.norm(others, axis=0)
    nouns = [_CAUSES[other].noun for other, share in zip(np.delete(_NAMES, index), shares) if share > shares.max() / 20]
    return f"these rows cannot separate {cause.noun} from {' and '.join(nouns)}; measure {cause.remedy}"


def _too_few(count: int, unknowns: int, unfitted: dict[str, str]) -> Exception:
    needed = unknowns + SPARE_ROWS
    reason = f"it has {count}, and needs {needed}" if count < needed else f"its {count} rows decide no correction"
    help = "measure more sizes or more pieces, or add the sheet of `fit_gauge.sff` from `sff calibrate coupons`"
    return fail(Code.TOO_FEW_ROWS, f"too few rows for sizes: {reason}", notes=list(unfitted.values()), help=help)


def _pieces(rows: Sequence[Row]) -> Floats:
    """(rows, pieces), with a 1 for each row's. Unless `piece` says, a row that is repeated is of another piece."""
    seen, names = Counter[Hashable](), []
    for row in rows:
        name = row.table, row.text("target"), row.text("part"), row.text("piece")
        seen[repeat := (name, row.text("number") or row.text("where") or row.record.number)] += 1
        names.append((name, 1 if row.text("piece") else seen[repeat]))
    return np.array([[name == piece for piece in dict.fromkeys(names)] for name in names], float)


def _between(pieces: Floats, design: Floats, index: int, errors: Floats) -> float:
    """Half the 95% interval of a coefficient from piece to piece, if an F test shows that pieces differ in it."""
    own = pieces * design[:, index, None]
    own = own[:, own.any(axis=0)]
    wider = np.column_stack([own, np.delete(design, index, axis=1)])
    rank, count = int(np.linalg.matrix_rank(wider)), own.shape[1]
    gained, freedom = rank - int(np.linalg.matrix_rank(design)), len(errors) - rank
    if min(gained, freedom) < 1:
        return 0.0
    pooled, apart = (float((_rest(errors, columns) ** 2).sum()) for columns in (design, wider))
    if (
        stats.f.sf((pooled - apart) / gained / max(apart / freedom, _LEAST_SCATTER**2), gained, freedom)
        > _PIECES_DIFFER
    ):
        return 0.0
    spread = np.linalg.lstsq(wider, errors, rcond=1e-9)[0][:count].std(ddof=1)
    return float(stats.t.isf(0.025, count - 1) * spread * math.sqrt(1 + 1 / count))
