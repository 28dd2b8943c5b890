"""Linear least squares, with what a user must know before trusting it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ..diagnostics import Code, Diagnostic, Report, fail
from ..geometry.core.arrays import Floats
from .sheet import Row

# Beyond one row for each coefficient: with fewer, the scatter is too poorly known to give an interval.
SPARE_ROWS = 2
_COLLINEAR = 1e-3  # least singular value over the greatest, with every column scaled to length 1
_FALSE_ALARMS = 0.01  # the chance that a fit of sound rows names an outlier


@dataclass(frozen=True, eq=False)
class Regression:
    name: str
    rows: Sequence[Row]
    measured: Floats
    fitted: Floats
    coefficients: Floats
    cross_validated: float  # root mean square error of each row, predicted from the others
    within: float  # half the 95% interval of a new measurement
    outliers: tuple[int, ...]


def regress(
    name: str,
    rows: Sequence[Row],
    terms: Callable[[Row], Sequence[float]],
    measured: Callable[[Row], float],
    report: Report,
    known: Callable[[Row], float] = lambda _: 0.0,
) -> Regression:
    """Fit `measured - known` to the terms, on those of the rows that were measured."""
    used, faults, lines = [row for row in rows if row.is_measured], Report(), []
    for row in used:
        with faults.recover():
            lines.append([measured(row), known(row), *terms(row)])
    faults.stop_on_errors()
    table = np.array(lines)
    values, offset, design = table[:, 0], table[:, 1], table[:, 2:]
    if not _determines(design):
        raise _refusal(name, design, [row for row in rows if not row.is_measured], terms)

    inverse = np.linalg.pinv(design / _norms(design)) / _norms(design)[:, None]
    coefficients, leverage = inverse @ (values - offset), np.einsum("ij,ji->i", design, inverse)
    residuals, freedom = values - offset - design @ coefficients, len(used) - design.shape[1]
    spare = np.maximum(1 - leverage, 1e-12)
    testable = spare > 1e-9  # a row that alone decides a coefficient cannot be left out
    variance = residuals @ residuals / freedom
    without = np.maximum(
        (freedom * variance - residuals**2 / spare) / (freedom - 1), (1e-4 * np.abs(values).max()) ** 2
    )
    surprise = np.abs(residuals) / np.sqrt(without * spare) * testable
    outliers = np.flatnonzero(surprise > stats.t.isf(_FALSE_ALARMS / 2 / len(used), freedom - 1))
    for index in outliers:
        expected = values[index] - residuals[index] / spare[index]
        report.add(_outlier(name, used[index], values[index], expected))
    return Regression(
        name=name,
        rows=used,
        measured=values,
        fitted=values - residuals,
        coefficients=coefficients,
        cross_validated=float(np.sqrt(np.mean((residuals / spare)[testable] ** 2))),
        within=float(stats.t.isf(0.025, freedom) * np.sqrt(variance * (1 + leverage.mean()))),
        outliers=tuple(outliers.tolist()),
    )


def _norms(design: Floats) -> Floats:
    return np.asarray(np.maximum(np.linalg.norm(design, axis=0), 1e-300))


def _rank(design: Floats) -> int:
    singular = np.linalg.svd(design / _norms(design), compute_uv=False)
    return int((singular > _COLLINEAR * singular[0]).sum())


def independent_columns(design: Floats) -> list[int]:
    """As many as the rows decide, the earlier ones first."""
    chosen: list[int] = []
    for index in np.flatnonzero(design.any(axis=0)).tolist():
        if _rank(design[:, [*chosen, index]]) > len(chosen):
            chosen.append(index)
    return chosen


def _determines(design: Floats) -> bool:
    return bool(_rank(design) == design.shape[1] <= len(design) - SPARE_ROWS)


def _refusal(name: str, design: Floats, blank: list[Row], terms: Callable[[Row], Sequence[float]]) -> Exception:
    count, unknowns = design.shape
    reason = f"it has {count}, and needs {unknowns + SPARE_ROWS}"
    if count >= unknowns + SPARE_ROWS:
        reason = f"its {count} rows vary together, and decide only {_rank(design)} of {unknowns} coefficients"
    wanted, candidates = [], {}
    for row in blank:
        with Report().recover():
            candidates[row.name] = terms(row)
    for _ in range(unknowns + SPARE_ROWS):  # each row adds to the rank, if any can
        if not candidates or _determines(design):
            break
        best = max(candidates, key=lambda each: _rank(np.vstack([design, candidates[each]])))
        design = np.vstack([design, candidates.pop(best)])
        wanted.append(best)
    help = "measure these too, or empty all the rows of this fit to leave it out"
    if not _determines(design):
        help = "the sheet lacks the runs: take them from a new `sff calibrate coupons`"
    return fail(
        Code.TOO_FEW_ROWS, f"too few rows for {name}: {reason}", notes=[f"missing: {e}" for e in wanted], help=help
    )


def _outlier(name: str, row: Row, value: float, expected: float) -> Diagnostic:
    return Diagnostic(
        Code.OUTLIER,
        f"{row.name} is an outlier of {name}, and is kept in the fit",
        row.record.span,
        f"the other rows predict {100 * expected / max(value, 1e-300):.4g}% of this",
        "measure it again, or leave it out with an `x` in the column `skip`",
    )
