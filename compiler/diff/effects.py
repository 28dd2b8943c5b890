"""What the planner made of a revision, in words. A key that has no wording of its own is still reported.

A change that the printed figures would hide has no text, and is left out.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from ..plan import display
from ..plan.schema import Document
from .budgets_and_strength import budget_effects, strength_effects
from .causes import is_cause, is_reshaped
from .compare import Change
from .findings import finding_effects
from .geometry_changes import mapped
from .plate_effects import plate_effects
from .sizes import built_text, leaves_zone
from .wording import (
    any_values,
    arrow,
    count,
    entry,
    figure,
    grams,
    in_unit,
    lengths,
    money,
    times,
    visible,
    words_of,
)

_LEAST_TURN = 0.05  # deg
_LEAST_SHARE = 0.01  # of the default finish, which is nobody's limit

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
    for change in (*_stances(before, after), *changes):
        match change.path:
            case ("targets", name, "parts", part, "requirements", key, *_):
                old, new = (side["targets"][name]["parts"][part]["requirements"].get(key) for side in (before, after))
                found = _requirement(Change(change.path[:6], old, new), part)
            case ("targets", name) | ("targets", name, "budgets") if change.after:
                found = budget_effects(change.path[:2], before["targets"].get(name, {}), after["targets"][name])
            case ("targets", _, "budgets"):
                continue
            case ("targets", name, "parts", part) if change.after:
                added = (
                    Change((*change.path, "requirements", key), None, each)
                    for key, each in change.after["requirements"].items()
                )
                found = (effect for each in added for effect in _requirement(each, part))
            case ("targets", _, "parts", part, "size_mm" | "volume_mm3") if is_reshaped(part, before, after):
                continue  # the cause gives them
            case ("targets", name, "parts", part, "up"):
                found = _pose(change, after.get("shapes", {}).get(part))
            case ("targets", name, "plates", *_):
                found = plate_effects(change, before, after)
            case ("targets", name, *_) if not is_cause(change):
                found = _described(change, before["targets"][name], after["targets"][name])
            case _:
                continue
        for effect in (effect for effect in found if effect["text"]):
            effects.setdefault(effect["address"], {"target": name, "regression": False} | effect)
    return sorted(effects.values(), key=_rank)


def _stances(before: Document, after: Document) -> Iterator[Change]:
    """The `up` of each part whose file changed. The same vector may now be another side of it."""
    for name, target in after["targets"].items():
        earlier = before["targets"].get(name, {}).get("parts", {})
        for part in after.get("shapes", ()):
            if part in earlier and part in target["parts"]:
                yield Change(("targets", name, "parts", part, "up"), earlier[part]["up"], target["parts"][part]["up"])


def _rank(effect: Document) -> tuple[bool, str, int, str]:
    kind = _ORDER.index(effect["kind"]) if effect["kind"] in _ORDER else len(_ORDER)
    return not effect["regression"], effect["target"], kind, effect["kind"]


def _requirement(change: Change, part: str) -> Iterator[Document]:
    old, new = change.before or {}, change.after
    if new and new["kind"] == "strength":
        yield from strength_effects(change, part)
        return
    keys = ("predicted_mm", "met", "basis", "faces_missed", "built_mm", *["verdict"] * ("verdict" in old))
    if not new or all(old.get(key) == new.get(key, old.get(key)) for key in keys):
        return
    was, now = old.get("predicted_mm"), new["predicted_mm"]
    is_judged_alike = all(old.get(key) == new.get(key, old.get(key)) for key in keys[1:])
    if was is not None and new.get("default") and old.get("default") and math.isclose(was, now, rel_tol=_LEAST_SHARE):
        return
    if was is not None and is_judged_alike and not visible(was, now, display.small_length):
        return
    # Further digits are worth showing only where they decide the verdict.
    is_hidden = was is not None and old["met"] == new["met"] and not visible(was, now, display.small_length)
    value = lengths(None if was == now or is_hidden else was, now)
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


def _described(change: Change, before: Document, after: Document) -> Iterator[Document]:
    path, old, new = change
    match path[2:]:
        case ("time_s",):
            text = times(old, new)
            yield entry("time", change, "time", text and ", ".join(filter(None, [text, after.get("time_basis")])))
        case ("findings",):
            yield from finding_effects(change)
        case ("material_g",):
            yield entry("mass", change, "mass", grams(old, new))
        case ("cost",):
            yield entry("cost", change, "cost", money(old, new))
        case ("material_mm3",):
            yield entry("material", change, "material", visible(old, new, _millilitres, 5))
        case ("deviation" | "penalties" as key, *_):
            old, new = before.get(key, {}), after.get(key, {})
            pairs = ((goal, old.get(goal, 0), new.get(goal, 0)) for goal in {**old, **new})
            moved = (f"{goal.replace('_', ' ')} {a:.2f} -> {b:.2f}" for goal, a, b in pairs if abs(a - b) >= 0.01)
            subject: str = "deviation from the goals" if key == "deviation" else key
            yield entry(
                "deviation" if key == "deviation" else "other", Change(path[:3], old, new), subject, ", ".join(moved)
            )
        case ("parameters", key):
            name = display.split_unit(key)[0]
            yield entry("parameters", change, name, arrow(old, new, partial(display.setting_value, key)))
        case ("layer_settings", key, *rest):
            # A thickness that comes or goes shows in the layers, and a setting that is a parameter shows as that.
            if rest and before["parameters"].get(rest[0]) == after["parameters"].get(rest[0]):
                name, unit = words_of(rest[:1])
                subject = f"{name} at {after['layer_settings'][key]['thickness_mm']:g} mm"
                yield entry("parameters", change, subject, arrow(old, new, in_unit(unit)))
        case ("parts", part, "parameters", *_):
            yield from _own_parameters(path[:5], before, after)
        case ("parts", part, "chord_error_mm"):
            yield entry("facets", change, f"part {part}: facets", f"within {lengths(old, new)} of the true surfaces")
        case ("parts", part, "height_mm"):
            yield entry("pose", change, f"part {part}: height", visible(old, new, "{:.2f} mm".format, 0.005))
        case ("parts", part, "support_points" | "support_mm3"):
            yield _supports(path[:4], before["parts"][part], after["parts"][part])
        case ("parts", part, "level_faces", *_):
            old, new = (side["parts"][part].get("level_faces", {}) for side in (before, after))
            was, now = (faces.get("heights", 0) - faces.get("landed", 0) for faces in (old, new))
            text = f"{was} -> {now}" * (was != now)
            subject = f"part {part}: level faces between layers"
            yield entry("other", Change(path[:5], old, new), subject, text)
        case ("parts", part, "on_plate"):
            if "none" not in (before.get("supports"), after.get("supports")):  # else it has nothing else to stand on
                text = "on supports -> on the plate" if new else "on the plate -> on supports"
                yield entry("pose", change, f"part {part}: stands", text) | {"mark": "~"}
        case ("parts", part, "trapped_mm3"):
            yield entry("supports", change, f"part {part}: trapped resin", visible(old, new, _millilitres, 5))
        case ("batches", material):
            yield entry("plates", change, f"material {material}", "plates of its own")
        case ("batches", material, "parameters", key):
            subject = f"material {material}: {display.split_unit(key)[0]}"
            yield entry("parameters", change, subject, arrow(old, new, partial(display.setting_value, key)))
        case ("batches", material, *_):
            text = arrow(old, new, lambda rows: "; ".join(map(display.settings, rows or ())))
            yield entry("parameters", change, f"material {material}: layer settings", text)
        case ("parts", part, *keys) if keys:
            yield _other(change, f"part {part}: ", keys)
        case keys:
            yield _other(change, "", keys)


def _supports(path: tuple[str, ...], before: Document, after: Document) -> Document:
    """`new_supports` calls out supports on a part that had none."""
    old, new = ({key: side.get(key, 0) for key in ("support_points", "support_mm3")} for side in (before, after))

    def show(supports: Document) -> str:
        points, volume = supports.values()
        return f"{count(points, 'point')}, " * bool(points) + f"{figure(volume)} mm3" if points or volume else "none"

    effect = entry(
        "supports", Change((*path, "supports"), old, new), f"part {path[3]}: supports", visible(old, new, show)
    )
    return effect | ({} if any(old.values()) else {"new_supports": True})


def _pose(change: Change, shape: Document | None) -> Iterator[Document]:
    """A part that was turned in its file stands as it did if the same side of it is up."""
    old = mapped(shape["matrix"], change.before, 0) if shape and not shape.get("held") else change.before
    old = [round(value / math.hypot(*old), 5) for value in old] if any(old) else old
    if (angle := math.degrees(2 * math.asin(min(math.dist(old, change.after) / 2, 1)))) >= _LEAST_TURN:
        text = f"{arrow(old, change.after, display.direction)} (turned {angle:.3g} deg)"
        yield entry("pose", change, f"part {change.path[3]}: up", text)


def _own_parameters(path: tuple[str, ...], before: Document, after: Document) -> Iterator[Document]:
    """A part has the target's value of each parameter that it does not list."""
    part = path[3]
    listed = [side["parts"][part].get("parameters", {}) for side in (before, after)]
    for key in sorted({*listed[0], *listed[1]}):
        old, new = (own.get(key, side.get("parameters", {}).get(key)) for own, side in zip(listed, (before, after)))
        if old != new:
            subject, show = f"part {part}: {display.split_unit(key)[0]}", partial(display.setting_value, key)
            yield entry("parameters", Change((*path, key), old, new), subject, arrow(old, new, show))


def _other(change: Change, owner: str, keys: Sequence[str]) -> Document:
    words, unit = words_of(keys)
    known = (
        ("composition", ("composition", "constituent", "legend")),
        ("supports", ("support", "trapped")),
    )
    kind = next((kind for kind, hints in known if any(hint in words for hint in hints)), "other")
    return entry(kind, change, owner + words, any_values(change.before, change.after, unit))


def _millilitres(mm3: float) -> str:
    return f"{mm3 / 1000:.2f} ml"
