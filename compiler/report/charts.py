"""Lays out charts as coordinates, which the page's template draws as SVG."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..ir.goals import GOALS
from ..plan import display
from ..plan.schema import Document

TRADED_GOALS = tuple(goal for goal in GOALS if goal != "time")  # each is shown against the time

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
    dots: Sequence[tuple[str, float, float, str]] = ()  # a style, a place and a caption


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


def trade_off_charts(options: Sequence[tuple[str, Document]]) -> list[Chart]:
    """Time against each other goal in which some plan falls short, for plans with their styles."""
    options = [(style, each) for style, each in options if "time_s" in each]
    longest = max((each["time_s"] for _, each in options), default=0)
    unit, seconds = ("h", 3600) if longest > 7200 else ("min", 60)
    x, charts = _axis(f"time, {unit}", longest / seconds, _LEFT, _RIGHT), []
    for goal in TRADED_GOALS:
        if worst := max((each["deviation"].get(goal, 0) for _, each in options), default=0):
            y = _axis(f"{goal} deviation", worst, _BOTTOM, _TOP)
            dots = [
                (
                    style,
                    x.at(each["time_s"] / seconds),
                    y.at(each["deviation"].get(goal, 0)),
                    _caption(style, each, goal),
                )
                for style, each in options
            ]
            charts.append(Chart(x, y, dots=dots))
    return charts


def _caption(style: str, option: Document, goal: str) -> str:
    ups = ", ".join(display.direction(each["up"]) for each in option.get("parts", {}).values())
    return f"{style}: {display.duration(option['time_s'])}, {goal} {option['deviation'].get(goal, 0):.3f}, up = {ups}"
