"""First-article inspection: a build's sheet of characteristics, and pass or fail once it is filled in."""

import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..diagnostics import Code, SffError, fail
from ..plan.atomic_write import save
from ..plan.schema import Document
from .common import Place, Warn, python_warning, reporting

if TYPE_CHECKING:
    from ..calibrate.characteristics import Article


def inspection(
    path: Place,
    output: Place | None = None,
    *,
    html: Place | None = None,
    measured: Place | None = None,
    targets: Collection[str] = (),
    warn: Warn = python_warning,
) -> Document:
    """List a build folder's numbered characteristics. `output` gets them as a CSV sheet, and `html` as a page to print.

    If `path` is such a sheet, filled in, the result is pass or fail for each row, and `ok` is false if one fails. With
    a folder, `measured` names that sheet, and the page then shows its readings.
    """
    path = Path(path)
    if not path.exists():
        raise fail(Code.UNREADABLE_FILE, f"cannot read `{path}`: there is no such file or folder")
    if not path.is_dir():
        if output or html or measured or targets:
            help = "name the build folder; `--measured SHEET.csv` puts a sheet's readings on its page"
            raise fail(Code.ARGUMENTS, f"`{path}` is a file, which can only be judged", help=help)
        return _judged(path)
    from ..calibrate.characteristics import articles_in
    from ..calibrate.inspection_sheet import inspection_text

    if output and html and os.path.realpath(output) == os.path.realpath(html):
        raise fail(Code.ARGUMENTS, f"the sheet and the page cannot both be `{output}`")
    with reporting(warn) as report:
        articles = articles_in(path, [targets] if isinstance(targets, str) else targets, report)
    results = _judged(Path(measured)) if measured else None
    if results:
        _enter(results, articles, path)
    files = {Path(output): inspection_text(articles)} if output and _may_replace_sheet(Path(output)) else {}
    if html:
        files[Path(html)] = _page(Path(html), articles)
    for file, text in files.items():
        # Without the mark, Excel takes UTF-8 for its own code page.
        save(file, text.encode("utf-8-sig" if output and file == Path(output) and not text.isascii() else "utf-8"))
    parts = [article.heading | {"characteristics": article.characteristics} for article in articles]
    return (results or {}) | {"parts": parts, "files": [file.as_posix() for file in files]}


def _judged(sheet: Path) -> Document:
    from ..calibrate.inspection_sheet import results_of
    from ..calibrate.sheet import read_rows

    rows = [row for row in read_rows(sheet) if row.is_characteristic]
    if not rows:
        help = "`sff inspection DIR -o SHEET.csv` writes one; a sheet of coupons is for `sff calibrate fit`"
        raise fail(Code.UNREADABLE_SHEET, f"`{sheet}` has no row of an inspection sheet", help=help)
    if not any(row.is_measured for row in rows):
        raise fail(Code.TOO_FEW_ROWS, f"`{sheet}` has no measurement", help="fill in the column `measured`")
    return results_of(rows)


def _enter(results: Document, articles: "list[Article]", folder: Path) -> None:
    """Gives each characteristic its reading: of several pieces, the one that is furthest from the zone's middle."""
    known = {str(row["number"]): (article, row) for article in articles for row in article.characteristics}
    for result in (result for result in results["rows"] if "measured_mm" in result):
        article, row = known.get(result["number"], (None, {}))
        if article is None and result["target"] not in {article.heading["target"] for article in articles}:
            continue
        own = (article.heading if article else {}) | row
        if any(str(result.get(key)) != str(own.get(key)) for key in ("part", "revision")) or any(
            abs(result.get(key, 0) - own.get(key, 0)) > 1e-5 for key in ("lower_mm", "upper_mm")
        ):
            message = f"row {result['row']} of `{result['sheet']}` is not of the build in `{folder}`"
            raise fail(Code.STALE_FILE, message, notes=["its number, part, revision or limits differ"])
        middle = (row["lower_mm"] + row["upper_mm"]) / 2 if "lower_mm" in row else 0.0
        if abs(result["measured_mm"] - middle) >= abs(row.get("measured_mm", middle) - middle):
            row |= {key: result[key] for key in ("measured_mm", "result")}


def _may_replace_sheet(path: Path) -> bool:
    """Raises unless there is no file, or only an inspection sheet that nobody has filled in."""
    from ..calibrate.sheet import read_rows

    if not os.path.lexists(path):
        return True
    with suppress(SffError):
        rows = read_rows(path) if path.is_file() else []
        if rows and all(row.is_characteristic and not row.text("measured") for row in rows):
            return True
    raise fail(Code.FOREIGN_FILE, f"`{path}` is in the way", help="it may hold measurements: move it, or name another")


def _page(path: Path, articles: "list[Article]") -> str:
    from ..report.inspection_page import SIGNATURE, inspection_page

    is_ours = not os.path.lexists(path)
    with suppress(OSError):
        is_ours = is_ours or (path.is_file() and SIGNATURE.encode() in path.read_bytes()[:200])
    if not is_ours:
        raise fail(Code.FOREIGN_FILE, f"`{path}` is in the way, and sff did not write it", help="name another file")
    return inspection_page([(article.heading, article.characteristics, article.record) for article in articles])
