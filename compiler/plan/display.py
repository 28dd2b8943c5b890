"""Figures and tables as people read them."""

from collections.abc import Iterable, Sequence
from typing import Any

_UNITS = {"_mm_s": "mm/s", "_mm3": "mm3", "_mm2": "mm2", "_mm": "mm", "_s": "s", "_deg": "deg"}


def table(rows: Iterable[Sequence[str]], indent: str = "") -> list[str]:
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows)]
    return [indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def duration(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min" if seconds >= 90 else f"{seconds:.0f} s"


def small_length(mm: float) -> str:
    return f"{mm * 1000:.4g} um" if mm < 1 else f"{mm:.4g} mm"


def direction(vector: Sequence[float]) -> str:
    for axis, value in zip("xyz", vector):
        if abs(value) == 1:
            return ("+" if value > 0 else "-") + axis
    return f"[{', '.join(f'{round(each, 3) + 0:g}' for each in vector)}]"


def size(lengths: Sequence[float]) -> str:
    return " x ".join(f"{each:.5g}" for each in lengths) + " mm"


def bands(layers: Sequence[dict[str, Any]]) -> str:
    return ", ".join(f"{each['count']} x {each['thickness_mm']:g}" for each in layers) + " mm"


def band_totals(layers: Sequence[dict[str, Any]]) -> str:
    """The same, with all layers of one thickness counted together."""
    totals: dict[float, int] = {}
    for each in layers:
        totals[each["thickness_mm"]] = totals.get(each["thickness_mm"], 0) + each["count"]
    return bands([{"count": count, "thickness_mm": thickness} for thickness, count in sorted(totals.items())])


def split_unit(key: str) -> tuple[str, str]:
    """`z_wait_s` as `z_wait` and `s`."""
    return next(((key.removesuffix(end), unit) for end, unit in _UNITS.items() if key.endswith(end)), (key, ""))


def settings(values: dict[str, float]) -> str:
    named = ((*split_unit(key), value) for key, value in values.items())
    return ", ".join(f"{name} {value:.4g} {unit}".rstrip() for name, unit, value in named)


def requirement(each: dict[str, Any]) -> str:
    return f"{each['kind']} {each['face']}" + (f" to {each['datum']}" if "datum" in each else "")


def predicted(each: dict[str, Any]) -> str:
    interval = f" ({' to '.join(map(small_length, each['interval_mm']))})" if "interval_mm" in each else ""
    return small_length(each["predicted_mm"]) + interval


def time_basis(target: dict[str, Any]) -> str:
    interval = f", {' to '.join(map(duration, target['time_interval_s']))}" if "time_interval_s" in target else ""
    return f"{target.get('time_basis', '')}{interval}"
