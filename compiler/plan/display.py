"""Figures and tables as people read them."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from ..ir.kinds import SIZE_KINDS

_UNITS = {"_mm_s": "mm/s", "_mm3_s": "mm3/s", "_mm_s2": "mm/s2", "_mm3": "mm3", "_mm2": "mm2", "_mm": "mm", "_s": "s"}
_UNITS |= {"_deg": "deg", "_degC": "degC", "_percent": "%", "_g": "g"}
# Formats whose reader makes the supports.
_ADDS_SUPPORTS = {"prusa_project": "the slicer", "orca_project": "the slicer", "png_stack": "the printer's software"}
_PLACE = ("target", "code", "kind", "part", "plate", "layer", "position_mm", "forecast")  # the keys of any finding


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
    return ", ".join(f"{split_unit(key)[0]} {setting_value(key, value)}" for key, value in values.items())


def own_settings(stated: dict[str, str], chosen: dict[str, float]) -> str:
    """A part's settings as its spec has them, but with the planner's value of each parameter that is its own."""
    values = stated | {split_unit(key)[0]: setting_value(key, value) for key, value in chosen.items()}
    return ", ".join(f"{name} {value}" for name, value in sorted(values.items()))


def region_settings(inputs: dict[str, Any]) -> str:
    return own_settings({key: value for key, value in inputs.items() if key not in ("order", "where")}, {})


def setting_value(key: str, value: float) -> str:
    if key == "lift_speed_mm_s":  # resin printers and their slicers give it per minute
        return f"{60 * value:.4g} mm/min"
    return f"{float(f'{value:.4g}'):.10g} {split_unit(key)[1]}".rstrip()


def requirement(each: dict[str, Any]) -> str:
    datum = f"[{', '.join(each['datums'])}]" if "datums" in each else each.get("datum")
    return f"{each['kind']} {each['face']}" + (f" to {datum}" if datum else "")


def zone(size: dict[str, Any]) -> str:
    return f"{size['low_mm']:.7g} to {size['high_mm']:.7g} mm" + (f" ({size['fit']})" if "fit" in size else "")


def stages(size: dict[str, Any]) -> str:
    return ", ".join(f"{word} {size[f'{word}_mm']:.3f}" for word in ("drawn", "aimed", "built"))


def features(inspection: dict[str, Any]) -> list[dict[str, Any]]:
    """An inspection's faces, with those of one feature as one. `ids` are its faces' numbers."""
    areas = {face["id"]: face["area_mm2"] for face in inspection["faces"]}
    members = ((face, face.get("feature", [face["id"]])) for face in inspection["faces"])
    return [
        face | {"ids": ids, "area_mm2": sum(map(areas.__getitem__, ids))}
        for face, ids in members
        if ids[0] == face["id"]
    ]


def callout(tolerance: dict[str, Any]) -> str:
    """A tolerance that a part's file embeds."""
    size = "" if tolerance["limit_mm"] is None else f" {tolerance['limit_mm']:.6g} mm"
    datums = ", ".join(datum["label"] for datum in tolerance["datums"])
    return str(tolerance["kind"]).replace("_", " ") + size + f" to {datums}" * bool(datums)


def limit(each: dict[str, Any]) -> str:
    return f"{each['limit_percent']:g} %" if "limit_percent" in each else small_length(each["limit_mm"])


def bound(each: dict[str, Any]) -> str:
    """The limit, with the side of it that is wanted."""
    return f"{'>=' if 'limit_percent' in each else '<='} {limit(each)}"


def margin(each: dict[str, Any]) -> float:
    """The share of its limit that a requirement has to spare."""
    if "limit_percent" in each:
        return float(each["predicted_percent"] / each["limit_percent"] - 1)
    return float(1 - each["predicted_mm"] / each["limit_mm"]) if each["limit_mm"] else 0.0


def copies(plate: dict[str, Any]) -> str:
    counts = Counter(placement["part"] for placement in plate["placements"])
    return ", ".join(name + f" x {count}" * (count > 1) for name, count in sorted(counts.items()))


def money(amount: float) -> str:
    return f"{amount:.2f}"


def spending(kind: str, amount: float) -> str:
    """Of what a budget limits."""
    if kind == "time":
        return duration(amount)
    return {"support": f"{amount / 1000:.2f} ml", "mass": f"{amount:.1f} g"}.get(kind, money(amount))


def stated_budget(kind: str, amount: float, *, rounded_up: bool = False) -> str:
    """As a spec would write it. Rounded up in its third digit, it is a budget that the amount meets."""
    units = {"time": ("h", 3600) if amount >= 3600 else ("min", 60), "support": ("ml", 1000), "mass": ("g", 1)}
    unit, size = units.get(kind, ("", 1))
    step = 10.0 ** (math.floor(math.log10(amount / size)) - 2) if rounded_up else 0.0
    return f"{math.ceil(amount / size / step) * step if step else amount / size:.7g} {unit}".strip()


def budget_figure(budget: dict[str, Any], figure: str) -> str:
    """Its `limit`, or what is `predicted`."""
    amount = next((value for key, value in budget.items() if split_unit(key)[0] == figure), None)
    return spending(budget["kind"], amount) if isinstance(amount, int | float) else "?"  # in an edited plan


def predicted(each: dict[str, Any]) -> str:
    if "predicted_percent" in each:
        return f"{each['predicted_percent']:.3g} %"
    interval = f" ({' to '.join(map(small_length, each['interval_mm']))})" if "interval_mm" in each else ""
    return small_length(each["predicted_mm"]) + interval


def verdict_of(each: dict[str, Any]) -> str:
    """A plan from before verdicts has only its estimate and its basis to go by."""
    by_basis = "unproven" if each["basis"] == "illustrative" else "met" if each["met"] else "missed"
    return str(each.get("verdict", by_basis))


def verdict(each: dict[str, Any]) -> str:
    """With the side of the limit that an unproven estimate falls on."""
    if each.get("default"):  # nobody asked for it
        return "steers only"
    word, faces = verdict_of(each), int(each.get("faces", 1))
    if each["met"]:
        return word + ", estimate within" * (word == "unproven")
    some = f" on {each.get('faces_missed')} of {faces} faces" * (faces > 1)
    return (
        "MISSED" if word == "missed" else f"unproven, estimate {'under' if 'limit_percent' in each else 'over'}"
    ) + some


def calibration_hint(target: dict[str, Any], requirements: Iterable[dict[str, Any]]) -> str:
    """Empty if no stand-in decides a limit that the spec asks for."""
    kinds = {each["kind"] for each in requirements if verdict_of(each) == "unproven" and not each.get("default")}
    if kinds <= {"strength"}:
        return "a stand-in decides; give the material a `strength_ratio = measured(...)`" * bool(kinds)
    if kinds <= {*SIZE_KINDS, "strength"}:
        return "a stand-in decides; measure a print with `sff inspection`, and give the sheet to `sff calibrate fit`"
    return f"a stand-in decides; to measure it, start with `sff calibrate coupons --machine {target['machine']}`"


def finding(each: dict[str, Any]) -> str:
    subject = each["kind"].replace("_", " ") + " (forecast)" * bool(each.get("forecast"))
    facts = [f"{key} {each[key]}" for key in ("target", "part", "plate", "layer") if key in each]
    if "position_mm" in each:
        facts.append(f"at [{', '.join(f'{value:.1f}' for value in each['position_mm'])}] mm")
    for key, value in each.items():
        if key not in _PLACE:
            facts.append(f"{key} {value}" if isinstance(value, str) else settings({key: value}))
    return f"{each['code']} {subject}" + f": {', '.join(facts)}" * bool(facts)


def finding_lines(findings: Iterable[dict[str, Any]]) -> list[str]:
    """The first of each kind on each part and plate, and how many more there are."""
    groups: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
    for each in findings:
        key = tuple(each.get(key) for key in ("target", "code", "kind", "part", "plate", "forecast"))
        groups.setdefault(key, []).append(each)
    return [finding(first) + f", and {len(others)} more" * bool(others) for first, *others in groups.values()]


def materials(batch: dict[str, Any]) -> str:
    """Those of its compositions, and its own unless every part has one."""
    graded = "materials" in batch and all("constituents_mm3" in part for part in batch["parts"].values())
    names = [batch.get("material", "")] * (not graded) + list(batch.get("materials", {}).values())
    return ", ".join(dict.fromkeys(names))


def amount(target: dict[str, Any]) -> str:
    """Of material."""
    volume = f"{target['material_mm3'] / 1000:.2f} ml"
    if "material_g" not in target:
        return volume
    doubt = " (illustrative density)" * (target.get("density_basis") == "illustrative")
    if any("powder" in plate for plate in target["plates"]):  # far more than the parts weigh
        return f"{target['material_g']:.1f} g of new powder{doubt}, for {volume} of parts"
    return f"{target['material_g']:.1f} g{doubt}, {volume}"


def ups(name: str, target: dict[str, Any]) -> str:
    """A part's `up`. In powder, its copies may lie in other ways too."""
    stacks = (plate["placements"] for plate in target["plates"] if "packing_density" in plate)
    rows = (placed["matrix"][2][:3] for stack in stacks for placed in stack if placed["part"] == name)
    others = len({tuple(round(value / math.hypot(*row), 2) for value in row) for row in rows}) - 1
    return direction(target["parts"][name]["up"]) + f" and {others} other way{'s' * (others > 1)}" * (others > 0)


def without_supports(target: dict[str, Any]) -> str:
    """What to say of a part for which the file holds none."""
    reader = _ADDS_SUPPORTS.get(target.get("file_format", "")) if target.get("supports") in ("auto", "plate") else None
    return f"supports left to {reader}" if reader else "no supports"


def time_basis(target: dict[str, Any]) -> str:
    interval = f", {' to '.join(map(duration, target['time_interval_s']))}" if "time_interval_s" in target else ""
    return f"{target.get('time_basis', '')}{interval}"


def pack(plate: dict[str, Any]) -> str:
    """Of a build whose parts may stack."""
    height = sum(band["count"] * band["thickness_mm"] for band in plate["layers"])
    text = f"{height:g} mm high, {100 * plate['packing_density']:.1f} % dense"
    if powder := plate.get("powder"):
        text += f"; {powder['bed_g'] / 1000:.2f} kg of powder, of which {powder['fresh_g'] / 1000:.2f} kg is new"
    return text
