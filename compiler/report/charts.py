"""Lays out charts as coordinates, which the page's template draws as SVG."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..ir.kinds import KINDS
from ..plan.schema import Document

WIDTH, HEIGHT = 340, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, WIDTH - 16, 12, HEIGHT - 40


class Axis(NamedTuple):
    title: str
    low: float
    high: float
    step: float
    start: float  # on the page
    end: float

    def at(self, value: float) -> float:
        return round(self.start + (self.end - self.start) * (value - self.low) / (self.high - self.low), 1)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        values = (self.low + self.step * each for each in range(round((self.high - self.low) / self.step) + 1))
        return [(self.at(each), f"{each:.6g}") for each in values]


class Chart(NamedTuple):
    x: Axis
    y: Axis
    lines: Sequence[tuple[str, str]] = ()  # a style, and points
    dots: Sequence[tuple[str, float, float, str]] = ()  # a style, a place and a name


def _axis(title: str, most: float, start: float, end: float) -> Axis:
    """An axis from zero, with ticks at 1, 2 or 5 times a power of ten."""
    most = max(most, 1e-3) * 1.02
    power = 10.0 ** math.floor(math.log10(most / 6))
    step = next(each * power for each in (1, 2, 5, 10) if most / (each * power) <= 6)
    return Axis(title, 0, step * math.ceil(most / step), step, start, end)


def thickness_chart(stacks: Mapping[str, Sequence[Document]]) -> Chart:
    """Layer thickness against height, for stacks of bands by their style."""
    heights = (sum(band["count"] * band["thickness_mm"] for band in bands) for bands in stacks.values())
    thickest = max((band["thickness_mm"] for bands in stacks.values() for band in bands), default=0)
    x = _axis("layer thickness, mm", thickest, _LEFT, _RIGHT)
    y = _axis("height, mm", max(heights), _BOTTOM, _TOP)
    lines = []
    for style, bands in stacks.items():
        points, height = [(0.0, 0.0)], 0.0
        for band in bands:
            top = height + band["count"] * band["thickness_mm"]
            points += [(band["thickness_mm"], height), (band["thickness_mm"], top)]
            height = top
        lines.append((style, " ".join(f"{x.at(a)},{y.at(b)}" for a, b in [*points, (0, height)])))
    return Chart(x, y, lines)


def traded(plan: Document) -> dict[str, float]:
    """What a target or another plan gives for its time, by the title of an axis."""
    parts = plan["parts"].values()
    figures = {"supports, ml": sum(part.get("support_mm3", 0) * part["copies"] for part in parts) / 1000}
    for row in (row for part in parts for row in part["requirements"]):
        if "predicted_percent" in row:
            title = "least strength, %"
            figures[title] = min(row["predicted_percent"], figures.get(title, math.inf))
        elif row["kind"] in KINDS:
            title = "roughest face, um" if KINDS[row["kind"]].goal == "finish" else "largest error, um"
            figures[title] = max(1000 * row["predicted_mm"], figures.get(title, 0))
    return figures


def trade_off_charts(plans: Sequence[tuple[str, str, Document]]) -> list[Chart]:
    """Time against each figure in which some plans differ. Each plan has a style and a name."""
    longest, figures = max((plan["time_s"] for *_, plan in plans), default=0), [traded(plan) for *_, plan in plans]
    unit, seconds = ("h", 3600) if longest > 7200 else ("min", 60)
    x, charts = _axis(f"time, {unit}", longest / seconds, _LEFT, _RIGHT), []
    for title in sorted({title for own in figures for title in own}):
        points = [(style, name, plan, own[title]) for (style, name, plan), own in zip(plans, figures) if title in own]
        if len({round(value, 2) for *_, value in points}) > 1:
            y = _axis(title, max(value for *_, value in points), _BOTTOM, _TOP)
            dots = [(style, x.at(plan["time_s"] / seconds), y.at(value), name) for style, name, plan, value in points]
            charts.append(Chart(x, y, dots=dots))
    return charts
