"""The first-article sheet as CSV: written empty, and judged row by row once it is filled in."""

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..diagnostics import Report
from ..ir.dimensions import LENGTH
from ..plan.schema import Document
from .sheet import Row
from .table import csv_text

if TYPE_CHECKING:  # judging a sheet needs no geometry
    from .characteristics import Article

# The columns from `kind` on say what the machine file holds, so that a fit needs nothing but the sheet.
_COLUMNS = (
    *("number", "part", "characteristic", "nominal_mm", "lower_mm", "upper_mm", "measured", "unit", "piece", "skip"),
    *("predicted_low_mm", "predicted_high_mm", "verdict", "basis", "note", "revision", "target", "machine", "material"),
    *("kind", "built_mm", "sides", "tilt_deg"),
)
_DIGITS = 9  # a tenth of a micrometre on a size of metres
# A reading that is off its size by this factor, and by more than a millimetre, has the wrong unit or the wrong row.
_ABSURD = 2.0


def inspection_text(articles: "Iterable[Article]") -> str:
    lines: list[list[str | float]] = [list(map(_heading, _COLUMNS))]
    for article in articles:
        for characteristic in article.characteristics:
            cells = article.heading | characteristic
            if cells["unit"] == "um":  # in the unit that is asked for, so that nobody copies a figure in mm
                cells |= {key: f"{1000 * value:.4g} um" for key, value in cells.items() if key.endswith("_mm")}
            lines.append([cells.get(column, "") for column in _COLUMNS])
    return csv_text(lines, _DIGITS)


def _heading(key: str) -> str:
    name, _, unit = key.rpartition("_")
    return f"{name.replace('_', ' ')} ({unit})" if name else key


def length_in(row: Row, column: str) -> float:
    """To a nanometre, so that a reading on its limit stays there in any unit."""
    return round(row.value(column, LENGTH, zero=True), 6)


def measured_in(row: Row) -> float:
    measured, nominal = length_in(row, "measured"), length_in(row, "nominal") if row.text("nominal") else 0.0
    if nominal and abs(measured - nominal) > 1 and not nominal / _ABSURD < measured < nominal * _ABSURD:
        reason = f"{measured:g} mm is no reading of a size of {nominal:g} mm"
        raise row.table.fault(row.record, "measured", reason, "give the size itself, in the row's `unit`")
    return measured


def results_of(rows: Sequence[Row]) -> Document:
    """Pass or fail for each row. The limits count as within, and nothing is allowed for the instrument."""
    report, results = Report(), []
    for row in rows:
        with report.recover():
            if any(map(row.text, ("characteristic", "upper", "measured"))):  # or else it is a remark
                results.append(_result(row))
    report.stop_on_errors()
    words = [result["result"] for result in results]
    counts = {word.replace(" ", "_"): words.count(word) for word in ("pass", "fail", "not measured", "skipped")}
    return {"ok": not counts["fail"], **counts, "rows": results}


def _result(row: Row) -> Document:
    limits = {"lower_mm": length_in(row, "lower")} if row.text("lower") or row.text("nominal") else {}
    limits["upper_mm"] = length_in(row, "upper")
    low, high = limits.get("lower_mm", 0.0), limits["upper_mm"]
    if low > high or (low and high - low > max(_ABSURD * low, 10)):
        help = "a spreadsheet may have taken the decimal point for a separator of thousands: import the sheet as text"
        raise row.table.fault(row.record, "upper", f"{low:g} to {high:g} mm is no zone", help)
    result: Document = {"sheet": row.table.path.as_posix(), "row": row.record.number}
    result |= {
        column: row.text(column) for column in ("number", "part", "revision", "target", "piece", "characteristic")
    }
    result |= limits | {"number": re.sub(r"[.,]0+$", "", result["number"])}  # a spreadsheet may add decimals
    if not row.is_measured:
        return result | {"result": "skipped" if row.is_skipped else "not measured"}
    measured = measured_in(row)
    beyond = measured - min(max(measured, low), high)
    result["measured_mm"] = measured
    return result | ({"result": "fail", "beyond_mm": round(beyond, 7)} if beyond else {"result": "pass"})
