"""A CSV file as spreadsheets save it, in any locale."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..diagnostics import Code, SffError, Source, Span, fail, limits

MAX_SHEET_BYTES = 8 << 20
_LONGEST = 100  # characters of a heading or a number; only a note is longer
_BLANK = {"", "-", "--", "n/a", "na", "\N{EN DASH}", "\N{EM DASH}"}
_HEADING = re.compile(r"(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]]|\s(?:in|/)\s(\S+))?", re.S)
_NUMBER = re.compile(
    r"([+-]?(?:\d[\d.,' \N{RIGHT SINGLE QUOTATION MARK}]*|[.,]\d+))(?<=[\d.,])([eE][+-]?\d+)?\s*(\D.*)?"
)
_MAY_BE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = r"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{marks}]\d{{3}})+)(?:[{point}]\d*)?"


@dataclass(frozen=True)
class Record:
    number: int  # as a spreadsheet counts rows
    span: Span
    cells: Sequence[str]


class Table:
    """Columns go by their heading in lower case, with `_` for spaces and without its unit."""

    def __init__(self, path: Path, needed: str, one_of: Collection[str]) -> None:
        def is_header(record: Record) -> bool:
            return needed in (names := set(map(_name, record.cells))) and not names.isdisjoint(one_of)

        self.path, source = path, Source(path, _read_text(path))
        for delimiter in ",;\t|":
            records = iter(_records(source, delimiter))
            if header := next(filter(is_header, records), None):
                break
        else:
            message = f"`{path}` has no row with the headings `{needed}` and {' or '.join(f'`{n}`' for n in one_of)}"
            help = "start from the sheet of `sff inspection` or of `sff calibrate coupons`"
            raise fail(Code.UNREADABLE_SHEET, message, help=help)
        self.header, self.columns = header, [_name(cell) for cell in header.cells]
        self.units = {name: _heading(cell)[1] for name, cell in zip(self.columns, header.cells)}
        if twice := [name for name, count in Counter(self.columns).items() if name and count > 1]:
            raise fail(Code.UNREADABLE_SHEET, f"two columns of `{path}` are named `{twice[0]}`", header.span)
        self.records = [each for each in records if any(each.cells) and each.cells != header.cells]
        limits.SHEET_ROWS.check(len(self.records), f"`{path}`")
        for record in self.records:
            if any(record.cells[len(self.columns) :]):
                message = f"row {record.number} has more cells than there are headings"
                raise fail(
                    Code.BAD_CELL, message, record.span, help="a decimal comma needs quotes, or `;` between cells"
                )

    def text(self, record: Record, column: str) -> str:
        index = self.columns.index(column) if column in self.columns else len(record.cells)
        cell = record.cells[index] if index < len(record.cells) else ""
        return "" if cell.lower() in _BLANK else cell.removeprefix("'")

    def fault(self, record: Record, column: str, reason: str, help: str = "") -> SffError:
        if column not in self.columns:
            return fail(Code.UNREADABLE_SHEET, f"`{self.path}` has no column `{column}`", self.header.span)
        return fail(Code.BAD_CELL, f"row {record.number}, column `{column}`: {reason}", record.span, help=help)

    def number(self, record: Record, column: str, *, is_small: bool = False) -> tuple[float, str]:
        """A cell's number, and the unit that follows it there. In one that `is_small`, a lone mark is the decimal."""
        cell = self.text(record, column)
        if not (found := _number(cell)):
            raise self.fault(record, column, f"`{cell[:_LONGEST]}` is not a number" if cell else "it is empty")
        digits, exponent, unit = found.groups("")
        lone = digits[-4] if is_small and _MAY_BE_GROUPED.fullmatch(digits) else ""
        if not (point := _decimal_mark(digits) or lone or self._decimal_mark):
            if _MAY_BE_GROUPED.fullmatch(digits):
                help = "use one decimal mark throughout, or write it with more or fewer decimals"
                raise self.fault(record, column, f"`{digits}` may have decimals or thousands", help)
            point = "."
        marks = "' \N{RIGHT SINGLE QUOTATION MARK}" + ".,".replace(point, "")
        if not re.fullmatch(_GROUPED.format(marks=marks, point=point), digits):
            raise self.fault(record, column, f"`{cell}` is not a number")
        return float(re.sub(f"[{marks}]", "", digits).replace(",", ".") + exponent), unit

    @cached_property
    def _decimal_mark(self) -> str:
        """The one that the sheet's unambiguous numbers agree on."""
        numbers = (_number(cell) for record in self.records for cell in record.cells)
        marks = {_decimal_mark(each[1]) for each in numbers if each and not each[3]} - {""}
        return marks.pop() if len(marks) == 1 else ""


def _number(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(cell) if len(cell) <= _LONGEST else None


def _decimal_mark(digits: str) -> str:
    marks = re.findall(r"[.,]", digits)
    if not marks or _MAY_BE_GROUPED.fullmatch(digits):
        return ""
    return str(marks[-1]) if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")


def _heading(cell: str) -> tuple[str, str]:
    found = _HEADING.fullmatch(cell[:_LONGEST])
    assert found
    return found[1], found[2] or found[3] or ""


def _name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", _heading(cell)[0].lower())


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_SHEET_BYTES + 1)
    except OSError as error:
        raise fail(Code.UNREADABLE_SHEET, f"cannot read `{path}`: {error.strerror}") from None
    if len(data) > MAX_SHEET_BYTES or data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise fail(Code.UNREADABLE_SHEET, f"`{path}` is not a CSV sheet of up to 8 MiB", help="save the sheet as CSV")
    if data.startswith((b"\xff\xfe", b"\xfe\xff")) or b"\0" in data[:2]:
        text = data.decode("utf-16-be" if data[0] in (0, 0xFE) else "utf-16-le", "replace")
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")  # only notes can differ: a misread unit or word is an error
    return re.sub("\r\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a")).replace("\0", " ")


def _records(source: Source, delimiter: str) -> Iterator[Record]:
    text, start = io.StringIO(source.text), 0
    try:
        for number, cells in enumerate(
            csv.reader(iter(text.readline, ""), delimiter=delimiter, skipinitialspace=True), 1
        ):
            plain = [unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").strip() for cell in cells]
            yield Record(number, Span(source, start, text.tell()), plain)
            start = text.tell()
    except csv.Error as error:
        raise fail(Code.UNREADABLE_SHEET, f"this is not CSV: {error}", Span(source, start, start)) from None


def csv_text(rows: Iterable[Sequence[str | float]], digits: int = 6) -> str:
    """Text that a spreadsheet would run as a formula is marked as text."""
    out = io.StringIO()
    for row in rows:
        cells = (re.sub(r"^(?=\s*[=+\-@]|[\t\r])", "'", c) if isinstance(c, str) else f"{c:.{digits}g}" for c in row)
        csv.writer(out, lineterminator="\n").writerow(cells)
    return out.getvalue()
