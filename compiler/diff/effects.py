"""What the planner made of a revision, in words. A key that has no wording of its own is still reported."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from ..plan import display
from ..plan.schema import Document
from .causes import is_cause
from .compare import Change
from .sizes import built_text, leaves_zone
from .wording import arrow, count, entry, growth, in_unit, lengths

_ORDER = (
    "requirement",
    "finding",
    "pose",
    "layers",
    "parameters",
    "supports",
    "time",
    "material",
    "mass",
    "composition",
    "deviation",
)


def effects_of(changes: Sequence[Change], before: Document, after: Document) -> list[Document]:
    """Of two aligned plans. Regressions come first, then each target's effects by kind."""
    effects: dict[str, Document] = {}
    for change in changes:
        match change.path:
            case ("targets", name, "parts", part, "requirements", key, *_):
                old, new = (side["targets"][name]["parts"][part]["requirements"].get(key) for side in (before, after))
                found = _requirement(Change(change.path[:6], old, new), part)
            case ("targets", name, "parts", part) if change.after:
                added = (
                    Change((*change.path, "requirements", key), None, each)
                    for key, each in change.after["requirements"].items()
                )
                found = (effect for each in added for effect in _requirement(each, part))
            case ("targets", _, "parts", _, "size_mm" | "volume_mm3") if "inputs" in after and _reshaped(
                change, before, after
            ):
                continue
            case ("targets", name, *_) if not is_cause(change):
                found = _described(change, before["targets"][name], after["targets"][name])
            case _:
                continue
        for effect in found:
            effects.setdefault(effect["address"], {"target": name, "regression": False} | effect)
    return sorted(effects.values(), key=_rank)


def _reshaped(change: Change, before: Document, after: Document) -> bool:
    """Whether a cause already gives the part's new size and volume."""
    old, new = (side["inputs"]["parts"].get(change.path[3], {}).get("geometry", {}) for side in (before, after))
    return bool(old.get("digest") != new.get("digest"))


def _rank(effect: Document) -> tuple[bool, str, int]:
    kind = _ORDER.index(effect["kind"]) if effect["kind"] in _ORDER else len(_ORDER)
    return not effect["regression"], effect["target"], kind


def _requirement(change: Change, part: str) -> Iterator[Document]:
    old, new = change.before or {}, change.after
    keys = ("predicted_mm", "met", "basis", "faces_missed", "built_mm", *["verdict"] * ("verdict" in old))
    if not new or all(old.get(key) == new.get(key, old.get(key)) for key in keys):
        return
    was, now = old.get("predicted_mm"), new["predicted_mm"]
    value = lengths(None if was == now else was, now)
    earlier_verdict, verdict = (display.verdict(each | {"faces": 1}) if each else "" for each in (old, new))
    if old and not new.get("default"):
        verdict = f"still {verdict.lower()}" if earlier_verdict == verdict else f"now {verdict}"
    if not (new["met"] or new.get("default")) and new.get("faces", 1) > 1:
        earlier = None if old.get("faces_missed") in (0, new.get("faces_missed")) else old.get("faces_missed")
        verdict += f" on {arrow(earlier, new.get('faces_missed'))} of {new['faces']} faces"
    basis = arrow(old.get("basis") if old.get("basis") != new["basis"] else None, new["basis"])
    text = f"{verdict}, {value} against {display.small_length(new['limit_mm'])} ({basis}){built_text(old, new)}"
    sides = (
        {key: each[key] for key in ("limit_mm", "predicted_mm", "met")} | {"verdict": display.verdict_of(each)}
        if each
        else None
        for each in (old, new)
    )
    effect = entry("requirement", Change(change.path, *sides), f"part {part}: {display.requirement(new)}", text)
    if _is_regression(old, new) and display.verdict_of(new) == "unproven":
        effect["details"] = ["a stand-in decides; `sff calibrate` replaces it with your measurements"]
    yield effect | {"regression": _is_regression(old, new)}


def _is_regression(old: Document, new: Document) -> bool:
    """The estimate crosses the limit, or an unproven miss becomes certain. The default finish is nobody's limit."""
    if new.get("default") or new["met"]:
        return False
    return leaves_zone(old, new) or bool(
        old.get("met", True) or old.get("default") or (old.get("verdict"), new.get("verdict")) == ("unproven", "missed")
    )


def _findings(change: Change) -> Iterator[Document]:
    gone = [(finding, None) for finding in change.before if finding not in change.after]
    come = [(None, finding) for finding in change.after if finding not in change.before]
    for index, (old, new) in enumerate([*gone, *come]):
        yield entry(
            "finding", Change((*change.path, str(index)), old, new), "finding", display.finding(old or new or {})
        )


def _described(change: Change, before: Document, after: Document) -> Iterator[Document]:
    path, old, new = change
    several = max(len(before["plates"]), len(after["plates"])) > 1
    match path[2:]:
        case ("time_s",):
            basis = f", {after['time_basis']}" if "time_basis" in after else ""
            yield entry(
                "time", change, "time", arrow(old, new, display.duration, in_unit("s")) + growth(old, new) + basis
            )
        case ("findings",):
            yield from _findings(change)
        case ("material_g",):
            yield entry("mass", change, "mass", arrow(old, new, in_unit("g")) + growth(old, new))
        case ("material_mm3",):
            yield entry(
                "material", change, "material", arrow(old, new, _millilitres, in_unit("mm3")) + growth(old, new)
            )
        case ("deviation", *_):
            old, new = before["deviation"], after["deviation"]
            moved = (f"{key} {arrow(old.get(key), new[key])}" for key in new if old.get(key) != new[key])
            yield entry("deviation", Change(path[:3], old, new), "deviation", ", ".join(moved))
        case ("parameters", key):
            name = display.split_unit(key)[0]
            yield entry("parameters", change, name, arrow(old, new, partial(display.setting_value, key)))
        case ("layer_settings", key, *rest):
            if rest:  # a thickness that comes or goes shows in the layers
                name, unit = display.split_unit(rest[0])
                subject = f"{name} at {after['layer_settings'][key]['thickness_mm']:g} mm"
                yield entry("parameters", change, subject, arrow(old, new, in_unit(unit)))
        case ("parts", part, "up"):
            yield entry("pose", change, f"part {part}: up", arrow(old, new, display.direction) + _turn(old, new))
        case ("parts", part, "chord_error_mm"):
            yield entry("facets", change, f"part {part}: facets", f"within {lengths(old, new)} of the true surfaces")
        case ("parts", part, "height_mm"):
            yield entry("pose", change, f"part {part}: height", arrow(old, new, lambda each: f"{each:.2f} mm"))
        case ("parts", part, "support_points" | "support_mm3"):
            old, new = (
                {key: side["parts"][part].get(key, 0) for key in ("support_points", "support_mm3")}
                for side in (before, after)
            )
            text = arrow(
                old, new, lambda each: f"{count(each['support_points'], 'point')}, {each['support_mm3']:g} mm3"
            )
            yield entry("supports", Change((*path[:4], "supports"), old, new), f"part {part}: supports", text)
        case ("batches", material):
            yield entry("plates", change, f"material {material}", "plates of its own")
        case ("batches", material, "parameters", key):
            subject = f"material {material}: {display.split_unit(key)[0]}"
            yield entry("parameters", change, subject, arrow(old, new, partial(display.setting_value, key)))
        case ("batches", material, *_):
            text = arrow(old, new, lambda rows: "; ".join(map(display.settings, rows or ())))
            yield entry("parameters", change, f"material {material}: layer settings", text)
        case ("plates", _, "time_s" | "material_g" | "cost" | "material") if not several:
            pass  # the target's own
        case ("plates", number):
            sides = (each and each["file"] for each in (old, new))
            text = f"{(old or new)['file']}, {len((old or new)['placements'])} placed"
            yield entry("plates", Change(path, *sides), f"plate {number}", text)
        case ("plates", number, "layers"):
            subject = f"plate {number}: " * several + "layers"
            yield entry("layers", change, subject, arrow(old, new, _bands, display.band_totals, _parting(old, new)))
        case ("plates", number, "placements"):
            text = "moved" if len(old) == len(new) else f"{len(old)} -> {len(new)} placed"
            yield entry("plates", change, f"plate {number}: " * several + "placements", text)
        case ("parts" | "plates" as group, owner, *keys) if keys:
            yield _other(change, f"{group[:-1]} {owner}: ", keys)
        case keys:
            yield _other(change, "", keys)


def _other(change: Change, owner: str, keys: Sequence[str]) -> Document:
    # The unit may be in the key of a whole table, as in `constituents_mm3`.
    names, units = zip(*map(display.split_unit, keys))
    words, unit = " ".join(names), units[-1] or units[0]
    known = (
        ("composition", ("composition", "constituent", "legend")),
        ("supports", ("support", "trapped")),
    )
    kind = next((kind for kind, hints in known if any(hint in words for hint in hints)), "other")
    text = arrow(change.before, change.after, in_unit(unit)) + growth(change.before, change.after)
    return entry(kind, change, owner + words, text)


def _millilitres(mm3: float) -> str:
    return f"{mm3 / 1000:.2f} ml"


def _turn(old: Sequence[float], new: Sequence[float]) -> str:
    cosine = sum(a * b for a, b in zip(old, new))
    return f" (turned {math.degrees(math.acos(max(min(cosine, 1), -1))):.3g} deg)"


def _bands(layers: Sequence[Document]) -> str:
    return display.bands(layers) if len(layers) < 5 else f"{display.band_totals(layers)} in {len(layers)} bands"


def _parting(old: Sequence[Document], new: Sequence[Document]) -> Callable[[Sequence[Document]], str]:
    """For two stacks of the same layers in another order: the first band in which they differ."""
    at = next((index for index, (a, b) in enumerate(zip(old, new)) if a != b), 0)
    height = sum(each["count"] * each["thickness_mm"] for each in old[:at])
    return lambda layers: f"{display.bands(layers[at : at + 1])} from {height:.2f} mm up"
