"""The changes between two plans that someone made, as against those that the planner made of them."""

from collections.abc import Iterator, Sequence

from ..ir.job import Job
from ..plan import display
from ..plan.schema import Document
from .budgets_and_strength import budget_causes
from .compare import Change
from .geometry_changes import described_geometry, only_refaceted
from .places import Places
from .sizes import ZONE_KEYS, zone_of
from .wording import arrow, count, entry, in_unit, lengths, plain, words_of

_TERMS = {"limit_mm": "limit", "weight": "weight", "required": "required", "default": "default"}
_TERMS |= {"datums": "datums"} | dict.fromkeys(ZONE_KEYS, "zone")
_TERMS |= {"limit_percent": "share", "direction": "direction"}  # of a limit on strength


def is_cause(change: Change) -> bool:
    match change.path:
        case ("inputs", *_) | ("targets", _) | ("targets", _, "parts", _) | ("targets", _, "parts", _, "copies"):
            return True
        case ("targets", _, "parts", _, "repair" | "unused_tolerances", *_):  # facts of the part's file
            return True
        case ("targets", _, key, *_) if key != "parts":
            return key in (
                "machine",
                "material",
                "file_format",
                "methods",
                "supports",
                "goals",
                "default_goals",
                "materials",
            )
        case ("targets", _, "parts", _, "requirements", _, *rest):
            return not rest or rest[0] in _TERMS
    return False


def causes_of(
    chosen: Sequence[Change], changes: Sequence[Change], before: Document, after: Document, job: Job | None
) -> list[Document]:
    """Some of the changes between two aligned plans. One edit that reaches several targets is one cause.

    `job` is that of `after`.
    """
    causes: dict[tuple[str, ...], Document] = {}
    places = Places(job) if job else None
    found = [(change, cause) for change in chosen for cause in _described(change, changes, before, after)]
    edited = {_source_of_general(change) for change, _ in found if not _is_general(change, before, after)}
    for change, cause in found:
        if _is_general(change, before, after) and change.path[3] in edited:
            continue  # it follows from that edit
        kept = causes.setdefault(tuple(cause[key] for key in ("mark", "subject", "text")), cause | {"targets": []})
        kept["targets"] = sorted({*kept["targets"], *_targets(change, after)})
        if places and change.after is not None and (span := places.of(change.path)) and not span.source.built_in:
            kept.setdefault("at", f"{span.source.name}:{span.line}")
    return list(causes.values())


def _is_general(change: Change, before: Document, after: Document) -> bool:
    """Whether it is of a requirement that sff made from a `general_tolerance`."""
    match change.path:
        case ("targets", name, "parts", part, "requirements", key, *_):
            sides = (side["targets"][name]["parts"][part]["requirements"] for side in (before, after))
            return all(side[key].get("general") for side in sides if key in side)
    return False


def _source_of_general(change: Change) -> str | None:
    """The part, if the change is to something that its general tolerances are made from."""
    match change.path:
        case ("inputs", "parts", part, "general_tolerance" | "geometry", *_):
            return part
        case ("targets", _, "parts", part, "requirements", *_):
            return part
    return None


def _targets(change: Change, plan: Document) -> list[str]:
    match change.path:
        case ("inputs", "parts", part, *_):
            return [name for name, target in plan["targets"].items() if part in target["parts"]]
        case ("inputs", _, name, *_) | (_, name, *_):
            return [name]
    return []


def _described(change: Change, changes: Sequence[Change], before: Document, after: Document) -> Iterator[Document]:
    path, old, new = change
    match path:
        case ("targets", name):
            target = old or new
            text = f"{target['machine']}, {display.duration(target['time_s'])}"
            yield entry("target", change._replace(**_briefly(change, "machine")), f"target {name}", text)
        case ("targets", _, "parts", part):
            text = f"{(old or new)['volume_mm3'] / 1000:.2f} ml"
            yield entry("part", change._replace(**_briefly(change, "volume_mm3")), f"part {part}", text)
        case ("targets", _, "parts", part, "repair", *keys):
            if not is_reshaped(part, before, after):  # another mesh has other flaws, as a matter of course
                words, unit = words_of(["repair", *keys])
                yield entry("part", change, f"part {part}: {words}", arrow(old, new, in_unit(unit) if keys else _flaws))
        case ("targets", _, "parts", part, "copies" | "unused_tolerances" as key, *_):
            yield entry("part", change, f"part {part}: {key.replace('_', ' ')}", arrow(old, new))
        case ("targets", _, "parts", part, "requirements", _):
            yield _requirement(change, f"part {part}: {display.requirement(old or new)}", old or new, "")
        case ("targets", name, "parts", part, "requirements", key, term, *_):
            was, now = (side["targets"][name]["parts"][part]["requirements"][key] for side in (before, after))
            subject = f"part {part}: {display.requirement(now)}"
            # A new fit moves both limits and the half width, which is one edit.
            if _TERMS[term] in ("zone", "limit") and zone_of(was) != zone_of(now):
                zones = Change((*path[:6], "zone"), zone_of(was), zone_of(now))
                yield entry("limit", zones, subject, arrow(zones.before, zones.after, display.zone))
            else:
                yield _requirement(change, subject, now, _TERMS[term])
        case ("targets", name, "goals", *_):
            old, new = (side["targets"][name].get("goals", {}) for side in (before, after))
            moved = (f"{goal} {arrow(old.get(goal), new[goal])}" for goal in new if old.get(goal) != new[goal])
            yield entry("weight", Change(path[:3], old, new), "goal weights", ", ".join(moved))
        case ("targets", _, "default_goals"):
            yield entry(
                "weight", change, "goals", arrow(old, new, lambda own: "the machine's" if own else "the spec's")
            )
        case ("targets", name, "machine" | "material" as kind):
            settings = (each for each in changes if each.path[:4] == ("inputs", "targets", name, kind))
            details = [f"{each.mark} {'.'.join(each.path[4:])}: {arrow(each.before, each.after)}" for each in settings]
            text = arrow(old, new) + f" (differing in {count(len(details), 'setting')})" * ("inputs" in after)
            yield entry(kind, change, kind, text, details)
        case ("targets", _, "materials", *constituent):
            yield entry("material", change, " of ".join(["material", *constituent]), arrow(old, new))
        case ("inputs", "targets", _, "budgets", *_):
            yield from budget_causes(change)
        case ("inputs", "targets", name, "materials", *rest):
            owners = [side["targets"][name].get("materials", {}).get(rest[0]) for side in (before, after) if rest]
            if rest[1:] and owners[0] == owners[1]:
                yield entry("setting", change, f"material {owners[0]}: {' '.join(rest[1:])}", arrow(old, new))
        case ("inputs", "targets", _, "batches", material, *key):
            if key:  # a material comes or goes with its parts
                yield entry("setting", change, f"material {material}: {' '.join(key)}", arrow(old, new))
        case ("targets", _, key, *rest):
            if key == "supports" or "inputs" not in after:  # the others are among the machine's settings
                yield entry("setting", change, " ".join([key, *rest]), arrow(old, new))
        case ("inputs", "targets", name, "machine" | "material" as kind, *key):
            if (owner := after["targets"][name].get(kind)) == before["targets"][name].get(kind):
                yield entry("setting", change, f"{kind} {owner}: {' '.join(key)}", arrow(old, new))
        case ("inputs", "parts", part, "geometry", "digest"):
            old, new = (side["inputs"]["parts"][part] for side in (before, after))
            if not only_refaceted(old["geometry"], new["geometry"]):
                sides = (
                    {key: each["geometry"][key] for key in ("volume_mm3", "size_mm", "digest")} for each in (old, new)
                )
                shape = after.get("shapes", {}).get(part)
                summary, details = described_geometry(old, new, shape)
                cause = entry("geometry", Change(path[:4], *sides), f"part {part}: geometry", summary, details)
                yield cause | ({"shape": shape} if shape else {})
        case ("inputs", "parts", _, "geometry", *_):
            pass
        case ("inputs", "parts", part, "faces", face):
            yield entry("face", change, f"part {part}: face {face}", arrow(old, new))
        case ("inputs", "parts", part, "settings", setting):
            yield entry("part", change, f"part {part}: {setting}", arrow(old, new))
        case ("inputs", "parts", part, "regions", *key):
            yield entry("part", change, f"part {part}: region {' '.join(key)}", arrow(old, new, _region))
        case ("inputs", "parts", part, *key):
            yield entry(
                "composition" if key[0] == "composition" else "part",
                change,
                f"part {part}: {' '.join(key)}",
                arrow(old, new),
            )
        case ("inputs", *key):
            yield entry("setting", change, " ".join(key[2:] or key), arrow(old, new))


def is_reshaped(part: str, before: Document, after: Document) -> bool:
    old, new = (side.get("inputs", {}).get("parts", {}).get(part, {}).get("geometry") for side in (before, after))
    return bool(old and new and old["digest"] != new["digest"] and not only_refaceted(old, new))


def _region(value: object) -> str:
    if not isinstance(value, dict):
        return plain(value)
    return "; ".join(f"{key} = {setting}" for key, setting in value.items() if key != "order")


def _flaws(repair: Document) -> str:
    return ", ".join(
        f"{words} {amount} {unit}".rstrip() for key, amount in repair.items() for words, unit in [words_of([key])]
    )


def _briefly(change: Change, key: str) -> Document:
    return {side: value and {key: value[key]} for side, value in (("before", change.before), ("after", change.after))}


def _requirement(change: Change, subject: str, requirement: Document, term: str) -> Document:
    if term == "limit":
        return entry("limit", change, subject, "limit " + lengths(change.before, change.after))
    if term == "datums":
        return entry("limit", change, subject, "datums " + arrow(change.before, change.after))
    if term == "share":
        return entry("limit", change, subject, "limit " + arrow(change.before, change.after, "{:g} %".format))
    if term == "direction":
        return entry("requirement", change, subject, "along " + arrow(change.before, change.after, display.direction))
    if term == "weight":
        return entry("weight", change, subject, "weight " + arrow(change.before, change.after))
    if term:
        return entry("requirement", change, subject, f"{'now' if change.after else 'no longer'} {term}")
    flags = "".join(f" ({key})" for key in ("required", "default") if requirement.get(key))
    weight = f" weight {plain(requirement['weight'])}" if requirement.get("weight", 1) != 1 else ""
    limit = display.zone(requirement) if "low_mm" in requirement else display.bound(requirement)
    return entry("requirement", change, subject, f"{limit}{weight}{flags}")
