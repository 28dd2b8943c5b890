"""The models that a sheet's rows are fitted to, each as lines of a machine or a material."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ..diagnostics import Code, Report, fail
from ..ir.dimensions import ANGLE, EXPOSURE, LENGTH, NUMBER, TIME, Dimension
from ..ir.machines import Machine, Material
from ..ir.processes.vat import MaskResin, Resin
from .regression import Regression, regress
from .sheet import Row

ROUGHNESS_POSES = ("up", "down", "supported")


@dataclass(frozen=True, eq=False)
class Fit:
    regression: Regression
    dimension: Dimension
    values: dict[str, float]  # the coefficients, in sff's units
    machine: Sequence[str] = ()
    material: Sequence[str] = ()
    intervals: dict[str, float] = field(default_factory=dict)  # of those values that have their own
    notes: Sequence[str] = ()  # what the rows leave open


def show(value: float, dimension: Dimension) -> str:
    """To four digits, which is more than any measurement here has."""
    number, _, unit = dimension.show(value).partition(" ")
    return f"{float(f'{float(number):.4g}'):g} {unit}".strip()


def range_text(values: Iterable[float], dimension: Dimension) -> str:
    low, *_, high = sorted([*values] * 2)
    return f"range({dimension.show(low)}, {dimension.show(high)})"


def _length(row: Row) -> float:
    return row.value("measured", LENGTH)


def rise_of(row: Row) -> float:
    """The normal's vertical part. A level face has no steps, and a row with no slope has none either."""
    slope = row.value("slope", ANGLE, zero=True) if row.text("slope") else math.pi / 2
    if slope > math.pi / 2 + 1e-6:
        raise row.table.fault(row.record, "slope", "a slope is from 0 (level) to 90 deg (a wall)")
    return round(math.cos(slope), 6)


def require(condition: bool, regression: Regression, fault: str) -> None:
    if not condition:
        help = "check the measurements, their units, and that each is in its own row"
        raise fail(Code.IMPLAUSIBLE_FIT, f"in {regression.name}, {fault}", regression.rows[0].record.span, help=help)


def fit_cure(rows: list[Row], material: Material, report: Report) -> Fit:
    """Jacobs' working curve: depth = Dp ln E - Dp ln Ec."""
    if not isinstance(material, Resin):
        raise rows[0].table.fault(rows[0].record, "test", f"`{material.name}` is not cured by light")
    light = TIME if isinstance(material, MaskResin) else EXPOSURE
    found = regress("the working curve", rows, lambda row: [math.log(row.value("exposure", light)), 1], _length, report)
    depth, intercept = map(float, found.coefficients)
    require(1e-3 < depth < 10 and abs(intercept) < 20 * depth, found, "more light does not cure deeper")
    critical = math.exp(-intercept / depth)
    lines = [f"# exposures of {range_text((row.value('exposure', light) for row in found.rows), light)}"]
    lines.append(f"penetration_depth = measured({show(depth, LENGTH)})")
    values = {"penetration_depth": depth, "critical_exposure": critical}
    if isinstance(material, MaskResin):
        require(material.reference_layer < 20 * depth, found, "light hardly enters the resin")
        exposure = material.exposure_margin * critical * math.exp(material.reference_layer / depth)
        values["reference_exposure"] = exposure
        lines.append(
            f"# Ec is {show(critical, TIME)} of this display; this is `exposure_margin` times the least that cures"
        )
        lines.append(f"reference_exposure = measured({show(exposure, TIME)})")
    else:
        lines.append(f"critical_exposure = measured({show(critical, EXPOSURE)})")
    return Fit(found, LENGTH, values, material=lines)


def fit_roughness(rows: list[Row], machine: Machine, report: Report) -> Fit:
    """Where the machine's walls get rougher with its layers, and the rows have several, that is fitted too."""
    thicknesses = {row.value("layer", LENGTH) for row in rows if row.is_measured and row.text("layer")}
    if machine.roughness_wall_gain and len(thicknesses) > 1:
        own = Report()
        with Report().recover():  # rows that show no such gain are fitted without it
            fit = _fit_roughness(rows, own, with_gain=True)
            report.add(*own.diagnostics)
            return fit
    return _fit_roughness(rows, report, with_gain=False)


def _fit_roughness(rows: list[Row], report: Report, *, with_gain: bool) -> Fit:
    names = (
        "roughness_wall",
        "step_factor_up",
        "step_factor_down",
        "roughness_top",
        "roughness_bottom",
        "support_roughness",
        *["roughness_wall_gain"] * with_gain,
    )

    def terms(row: Row) -> list[float]:
        pose, rise = row.word("pose", ROUGHNESS_POSES), rise_of(row)
        up, level = pose == "up", rise == 1
        steps = row.value("layer", LENGTH) * rise / 4 * (not level)
        gain = [row.value("layer", LENGTH) * (not level)] * with_gain
        return [not level, steps * up, steps * (not up), level and up, level and not up, pose == "supported", *gain]

    found = regress("roughness", rows, terms, _length, report)
    values = dict(zip(names, map(float, found.coefficients)))
    require(min(values["step_factor_up"], values["step_factor_down"]) > 0, found, "thicker layers are not rougher")
    require(0 < values.get("roughness_wall_gain", 1) <= 1, found, "thicker layers make no rougher wall")
    layers = range_text((row.value("layer", LENGTH) for row in found.rows), LENGTH)
    slopes = range_text((math.acos(rise_of(row)) for row in found.rows if rise_of(row) < 1), ANGLE)
    evidence = f", within: {show(found.within, LENGTH)}, layer: {layers}, slope: {slopes}"
    lines: list[str] = []
    machine_settings = Machine.settings()
    for name, value in values.items():
        dimension = machine_settings[name].dimension
        note = f"  # fitted as {show(value, dimension)}, which is within the scatter of 0" * (value < 1e-6)
        require(value > -found.within, found, f"`{name}` comes out negative")
        lines.append(f"{name} = measured({show(max(value, 1e-6), dimension)}{evidence * (not lines)}){note}")
    return Fit(found, LENGTH, values, machine=lines)


def fit_time(rows: list[Row], report: Report) -> Fit:
    """Errors of build times grow with them, so each row is fitted as its share of the planned time."""

    def planned(row: Row) -> float:
        return row.value("planned", TIME)

    def terms(row: Row) -> list[float]:
        return [1, row.value("layers", NUMBER) / planned(row)]

    found = regress("build times", rows, terms, lambda row: row.value("measured", TIME) / planned(row), report)
    factor, per_layer = map(float, found.coefficients)
    require(factor > 0.05 and found.fitted.min() > 0, found, "longer plans do not take longer")
    lines = [
        f"# planned times of {range_text(map(planned, found.rows), TIME)}",
        f"time_factor = measured({factor:.4g}, within: {100 * found.within:.2g} %)",
        f"time_per_layer = measured({show(per_layer, TIME)})",
    ]
    return Fit(found, NUMBER, {"time_factor": factor, "time_per_layer": per_layer}, machine=lines)
