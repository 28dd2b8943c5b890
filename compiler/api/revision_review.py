"""From two planned sides to the diff's document: compares their solids, their plans and their builds' checks."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ..diagnostics import Code, SffError, listing
from ..diff.document import difference
from ..diff.old_frame import in_old_frame, with_parts
from ..plan.schema import Document
from .revision_shapes import compare_shapes
from .revision_side import Planning, Side, is_checked_as_written

# The same shape had these before. Rounding decides whether one at the limit is found.
_OF_THE_SHAPE = ("repaired", "thin_wall", "speck")
_NOTABLE = 0.02  # of the time; turning a part on its plate changes it by less


class Review(NamedTuple):
    document: Document
    after: Side  # whose plan the document describes
    edits: Document  # by part: a scene of its added and removed material


def review(old: Side, new: Side, planning: Planning) -> Review:
    compared, scenes = compare_shapes(old, new, planning)
    held = _held(old, new, compared, planning)
    if not held:
        return Review(_compare(old, new, compared, planning), new, scenes)
    side, names = held
    moved = [name for name in names if compared[name]["motion"]]
    document = _compare(old, side, compared | {name: compared[name] | {"held": True} for name in names}, planning)
    # What would be built is the new file's plan, so a fault that only it has is not set aside.
    if moved and _regressions(fresh := _compare(old, new, compared, planning)) - _regressions(document):
        return Review(fresh, new, scenes)
    document["notes"] += _drift(side, new, {name: compared[name] for name in names})
    return Review(document, side, scenes)


def _held(old: Side, new: Side, compared: Document, planning: Planning) -> tuple[Side, list[str]] | None:
    """The new side, planned with its unchanged shapes as the old files have them, and the names of those parts."""
    if old.job and new.job and (parts := in_old_frame(old.job, new.job, old.plan, new.plan, compared)):
        with suppress(SffError):  # then the new side stands as it is
            side = planning.side(with_parts(new.job, parts))
            inputs = side.plan["inputs"]
            moved = {name: new.plan["inputs"]["parts"][name] for name in parts if compared[name]["motion"]}
            return replace(
                side, spec=new.job, plan=side.plan | {"inputs": inputs | {"parts": inputs["parts"] | moved}}
            ), list(parts)
    return None


def _compare(old: Side, new: Side, compared: Document, planning: Planning) -> Document:
    def between(before: Document, after: Document) -> Document:
        return difference(before, after, new.spec or new.job, one_release=bool(old.job and new.job), shapes=compared)

    document = between(old.plan, new.plan)
    parts = set(_affected(document, new.plan))
    if not all(side.job or side.folder for side in (old, new)):
        # A bare plan lacks what its build's checks found, so only a new part's findings are known to be new.
        known = {part for target in old.plan["targets"].values() for part in target["parts"]}
        checked = {part for one in new.plan["targets"].values() if is_checked_as_written(one) for part in one["parts"]}
        if (new.job or new.folder) and (parts - known) & checked:
            document = between(old.plan, planning.checked(new, parts - known))
        if parts & known & checked:
            note = "a plan.json lacks what a build's checks find, such as sealed resin; compare specs or build folders"
            document["notes"].append(note)
        return document
    plans = [planning.checked(side, parts) for side in (old, new)]
    if old.folder or new.folder:
        plans = [_verifiable(plan, side.plan) for plan, side in zip(plans, (old, new))]
    return document if plans[0] is old.plan and plans[1] is new.plan else between(*plans)


def _affected(document: Document, plan: Document) -> Iterator[str]:
    """The parts whose layers may differ. A part that only has another place on the plate is checked as before."""
    for change in document["changes"]:
        match change["address"].split("."):
            case ["inputs", "parts", part, "geometry", *_] if _is_held(document, part):
                pass
            case ["inputs", "parts", part, *_] | ["targets", _, "parts", part, *_]:
                yield part
            case ["inputs", "targets", name, *_] | ["targets", name, "parameters" | "supports" | "layer_settings", *_]:
                yield from plan["targets"][name]["parts"]
            case ["targets", name, "plates", _, "layers"] | ["targets", name, "batches", _, _, *_]:
                yield from plan["targets"][name]["parts"]


def _is_held(document: Document, part: str) -> bool:
    address = f"inputs.parts.{part}.geometry"
    return any(cause["address"] == address and cause.get("shape", {}).get("held") for cause in document["causes"])


def _verifiable(checked: Document, plan: Document) -> Document:
    """Without the thin walls that checks added: some writers find them, and reading their files does not."""
    targets = {}
    for name, target in checked["targets"].items():
        planned, thin = plan["targets"][name].get("findings", []), str(Code.THIN_FEATURE)
        kept = [finding for finding in target.get("findings", []) if finding["code"] != thin or finding in planned]
        targets[name] = target | ({"findings": kept} if "findings" in target else {})
    return checked | {"targets": targets}


def _regressions(document: Document) -> set[tuple[str, ...]]:
    """Apart from the shape's own findings, and from the count of a finding's places, which any export may change."""
    return {
        (effect["target"], effect["subject"], effect["after"].get("kind", ""))
        for effect in document["effects"]
        if effect["regression"]
        if effect["kind"] != "finding" or (effect["before"] is None and effect["after"]["kind"] not in _OF_THE_SHAPE)
    }


def _drift(held: Side, fresh: Side, compared: Document) -> Iterator[str]:
    """Notes on how the plan of the new files themselves would differ."""
    effects = difference(held.plan, fresh.plan, shapes=compared)["effects"]
    for name in fresh.plan["targets"]:
        own = [effect for effect in effects if effect["target"] == name]
        # If nothing else about a part differs, the other side is one that its symmetry makes the same.
        paths = [effect["address"].split(".") for effect in own if effect["address"].split(".")[2] == "parts"]
        counts = Counter(path[3] for path in paths)
        turned = [path[3] for path in paths if path[4:] == ["up"] and counts[path[3]] > 1]
        facts = [f"stands {listing(turned, 'and')} another way up"] if turned else []
        for effect in own:
            if effect["kind"] == "time" and abs(effect["after"] - effect["before"]) > _NOTABLE * effect["before"]:
                facts.append(f"takes {effect['text'].partition(',')[0]}")
        if facts:
            yield f"the old plan still holds; a fresh one from the new files {' and '.join(facts)} on target {name}"
