"""The sheet of measurements: its columns, and its rows as checked values."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..diagnostics import SffError, did_you_mean
from ..frontend.units import UNITS, parse_unit
from ..ir.dimensions import ANGLE, EXPOSURE, LENGTH, NUMBER, TIME, Dimension
from ..ir.machines import Machine
from ..ir.processes.vat import LaserMachine
from .table import Record, Table, csv_text

TESTS = ("cure", "roughness", "size", "accuracy", "time")
# What `measured` holds in each test, and the unit that a new sheet asks for.
MEASURED = {"cure": "um", "roughness": "um", "size": "mm", "accuracy": "um", "time": "min"}

_CLOCK = re.compile(r"(\d{1,5}):([0-5]\d)(?::([0-5]\d))?")
_INCH_MARKS = re.compile('^(?:["\N{RIGHT DOUBLE QUOTATION MARK}]|\N{PRIME}{2})$')
_SPELLINGS = {"inch": "in", "inches": "in", "thou": "mil", "micron": "um", "microns": "um"}
_SMALLEST, _LARGEST = 1e-9, 1e9


def unit_of(dimension: Dimension) -> str:
    """The unit that a column has when its heading names none."""
    return dimension.show(1.0).partition(" ")[2]


def in_unit(value: float, dimension: Dimension) -> float:
    return float(dimension.show(value).split()[0]) if dimension != LENGTH else value


def number_columns(machine: Machine) -> dict[str, Dimension]:
    parameters = {name: each.dimension for name, each in machine.settings().items() if each.kind == "parameter"}
    light = {"exposure": EXPOSURE} if isinstance(machine, LaserMachine) else {}
    return {
        "layer": LENGTH,
        "slope": ANGLE,
        "nominal": LENGTH,
        **light,
        **parameters,
        "planned": TIME,
        "layers": NUMBER,
    }


def sheet_text(machine: Machine, material: str, rows: Sequence[Mapping[str, str | float]]) -> str:
    numbers = {name: each for name, each in number_columns(machine).items() if any(name in row for row in rows)}
    words = ("test", "coupon", "where", "measured", "unit", "skip", "kind", "surface", "pose")
    headings = (f"{name} ({unit_of(each)})" if unit_of(each) else name for name, each in numbers.items())
    lines: list[list[str | float]] = [[*words, *headings, "machine", "material"]]
    for row in rows:
        cells = {**row, "unit": MEASURED[str(row["test"])]}
        values = (in_unit(float(row[name]), each) if name in row else "" for name, each in numbers.items())
        lines.append([*(cells.get(name, "") for name in words), *values, machine.name, material])
    return csv_text(lines)


@dataclass(frozen=True)
class Row:
    table: Table
    record: Record

    @property
    def test(self) -> str:
        return self.word("test", TESTS)

    @property
    def is_characteristic(self) -> bool:
        """Whether it is a row of an inspection sheet, and not of a coupon."""
        return "characteristic" in self.table.columns and not self.text("test")

    @property
    def is_skipped(self) -> bool:
        return self.text("skip").lower() not in ("", "no", "n", "false", "0")

    @property
    def is_measured(self) -> bool:
        return bool(self.text("measured")) and not self.is_skipped

    @property
    def name(self) -> str:
        facts = [f"coupon {self.text('coupon')}"] * bool(self.text("coupon")) + [self.text("where")]
        facts += [self.text("part"), self.text("characteristic")]
        return f"row {self.record.number}" + (f" ({', '.join(filter(None, facts))})" if any(facts) else "")

    def text(self, column: str) -> str:
        return self.table.text(self.record, column)

    def word(self, column: str, choices: Collection[str]) -> str:
        word = re.sub(r"\s+", "_", self.text(column).lower())
        if word not in choices:
            reason = f"`{self.text(column)}` is unknown" if word else "it is empty"
            raise self.table.fault(self.record, column, reason, did_you_mean(word, choices))
        return word

    def value(self, column: str, dimension: Dimension, *, zero: bool = False) -> float:
        """In sff's units. A unit in the cell comes first, then the row's, then the heading's."""
        if dimension == TIME and (clock := _CLOCK.fullmatch(self.text(column))):
            number, unit = float(sum(int(part) * size for part, size in zip(clock.groups("0"), (3600, 60, 1)))), "s"
        else:
            number, unit = self.table.number(self.record, column, is_small=self.is_characteristic)
        if column == "measured":
            unit = unit or self.text("unit") or self.table.units[column]
            if not unit:
                raise self.table.fault(self.record, column, "it has no unit", "give one in the column `unit`")
        unit = unit or self.table.units[column] or unit_of(dimension)
        value = number * self._size(column, unit, dimension)
        if not (_SMALLEST <= value < _LARGEST or (zero and value == 0)):
            raise self.table.fault(self.record, column, f"`{self.text(column)}` is out of range")
        return value

    def _size(self, column: str, unit: str, dimension: Dimension) -> float:
        by_case = {name.lower(): name for name in UNITS} | _SPELLINGS
        unit = _INCH_MARKS.sub("in", unit)
        unit = re.sub(
            r"[A-Za-z]+",
            lambda word: by_case.get(word[0].lower(), word[0]),
            unit.replace(" ", "").replace("\N{GREEK CAPITAL LETTER MU}", "u"),
        )
        try:
            size, found = parse_unit(unit, self.record.span) if unit else (1.0, NUMBER)
        except SffError as error:
            raise self.table.fault(self.record, column, f"unknown unit `{unit}`", error.diagnostics[0].help) from None
        if found != dimension:
            raise self.table.fault(self.record, column, f"expected {dimension.noun}, and `{unit}` is {found.noun}")
        return size


def read_rows(path: Path) -> list[Row]:
    table = Table(path, "measured", ("test", "characteristic"))
    return [Row(table, record) for record in table.records]
