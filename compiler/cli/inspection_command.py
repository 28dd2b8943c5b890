"""inspection."""

from collections.abc import Iterator
from pathlib import Path

import click

from ..api import first_article
from ..plan.display import small_length
from ..plan.schema import Document
from . import options
from .columns import counted, fitted_table
from .terminal import terminal


@click.command(short_help="Write a first-article sheet, or judge a filled one.")
@click.argument("path", type=options.PATH)
@click.option("--output", "-o", type=options.PATH, metavar="SHEET.csv", help="Write the sheet to fill in.")
@click.option("--html", type=options.PATH, metavar="FILE", help="Write a page to print, with pictures.")
@click.option("--measured", type=options.PATH, metavar="SHEET.csv", help="Put this sheet's readings on the page.")
@options.targets
@options.as_json
def inspection(
    path: Path, output: Path | None, html: Path | None, measured: Path | None, targets: tuple[str, ...], as_json: bool
) -> None:
    """Write a build's first-article sheet, or give pass or fail for a filled one.

    PATH is a build folder, or a CSV sheet with its column `measured` filled in.
    """
    with terminal() as user:
        document = first_article.inspection(path, output, html=html, measured=measured, targets=targets, warn=user.warn)
    options.show(document, as_json, lambda found: "\n".join(_lines(found, output)))
    if not document.get("ok", True):
        raise SystemExit(1)


def _lines(document: Document, sheet: Path | None) -> Iterator[str]:
    if "rows" in document:
        yield from result_lines(document)
    for part in () if "rows" in document else document["parts"]:
        yield f"part {part['part']} on target {part['target']}: {part['machine']}, {part['material']}"
        rows = (
            [str(row["number"]), row["characteristic"], _limits(row), row["verdict"]] for row in part["characteristics"]
        )
        yield from [*fitted_table([["no.", "characteristic", "limits", "verdict"], *rows], "  "), ""]
    if document.get("files"):
        yield f"wrote {' and '.join(document['files'])}"
    if sheet:
        yield f"Fill in `measured`, and run `sff inspection {sheet}` or `sff calibrate fit {sheet}`."
    elif "rows" not in document:
        yield "`-o SHEET.csv` writes the sheet to fill in."


def _limits(row: Document) -> str:
    if "lower_mm" in row:
        return f"{row['lower_mm']:.7g} to {row['upper_mm']:.7g} mm"
    return f"<= {small_length(row['upper_mm'])}"


def result_lines(results: Document) -> Iterator[str]:
    """Pass or fail for each row, by sheet, and the tally."""
    for sheet in dict.fromkeys(row["sheet"] for row in results["rows"]):
        rows = [_result(row) for row in results["rows"] if row["sheet"] == sheet]
        yield from [
            sheet,
            *fitted_table([["no.", "part", "characteristic", "limits", "measured", "result"], *rows], "  "),
            "",
        ]
    tally = (f"{results[key]} {key.replace('_', ' ')}" for key in ("not_measured", "skipped") if results[key])
    yield ", ".join(
        [f"{counted(len(results['rows']), 'row')}: {results['pass']} pass", f"{results['fail']} fail", *tally]
    )


def _result(row: Document) -> list[str]:
    measured, beyond = row.get("measured_mm"), row.get("beyond_mm")
    reading = "" if measured is None else f"{measured:.7g} mm" if "lower_mm" in row else small_length(measured)
    result = f"FAIL, {small_length(abs(beyond))} {'over' if beyond > 0 else 'under'}" if beyond else row["result"]
    part = row["part"] + f" ({row['piece']})" * bool(row["piece"])
    return [row["number"], part, row["characteristic"], _limits(row), reading, result]
