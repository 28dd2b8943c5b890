"""The document of `sff diff`: every change, and the same again as causes and effects."""

from collections.abc import Iterator

from ..ir.job import Job
from ..plan.schema import Document
from .causes import causes_of, is_cause
from .compare import Change, aligned, changes_between
from .effects import effects_of
from .release import Attribution, new_keys
from .wording import count, entry

_DETAILS_SHOWN = 8


def difference(before: Document, after: Document, job: Job | None = None, *, one_release: bool = False) -> Document:
    """With the job of `after`, causes say where in the spec they stand. `one_release` made both plans, if it is set."""
    old, new = aligned(before, after)
    added = set(new_keys(old, new))
    changes = [change for change in changes_between(old, new) if change.path not in added]
    causes, release = _attributed(changes, old, new, job, one_release=one_release)
    effects = effects_of(changes, old, new)
    notes = []
    if "inputs" not in new and changes:
        notes.append("a plan does not record its inputs, so changes to geometry and settings are not among the causes")
    elif effects and not causes and not release:
        notes.append(
            "the inputs are the same: a plan was edited, is from another sff, or had a large mesh in another order"
        )
    touched = {each["target"] for each in effects} | {name for each in (*causes, *release) for name in each["targets"]}
    return {
        "regressions": sum(each["regression"] for each in effects),
        "causes": causes,
        "release": [*release, *_new_keys(added)],
        "effects": effects,
        "unchanged_targets": [name for name in after["targets"] if name not in touched],
        "notes": notes,
        "changes": [{"address": each.address, "before": each.before, "after": each.after} for each in changes],
    }


def input_difference(before: Document, after: Document, job: Job | None = None) -> Document:
    """Only the `causes` and the `release`, for which `after` need hold no decisions."""
    old, new = aligned(before, after)
    added = set(new_keys(old, new))
    changes = [change for change in changes_between(old, new) if change.path not in added]
    causes, release = _attributed(changes, old, new, job, one_release=False)
    return {"causes": causes, "release": release}


def _attributed(
    changes: list[Change], old: Document, new: Document, job: Job | None, *, one_release: bool
) -> tuple[list[Document], list[Document]]:
    """The changed inputs that are the spec's, and those that came with another release."""
    attribution, of_spec, of_release = Attribution(changes, old, new, job), list[Change](), list[Change]()
    for change in changes:
        if is_cause(change):
            (of_release if not one_release and attribution.is_from_release(change) else of_spec).append(change)
    return causes_of(of_spec, changes, old, new, job), causes_of(of_release, changes, old, new, None)


def _new_keys(paths: set[tuple[str, ...]]) -> Iterator[Document]:
    if keys := sorted({path[-1] for path in paths}):
        found = entry("format", Change(("format",), None, keys), "plan.json: new keys", ", ".join(keys))
        yield found | {"targets": sorted({path[1] for path in paths})}


def sections(document: Document) -> Iterator[tuple[str, list[Document]]]:
    """Headings with their entries, in the order that every rendering has. An entry's `aside` says where it applies."""
    effects, causes = document["effects"], document["causes"]
    targets = {*document["unchanged_targets"], *(each["target"] for each in effects)}
    targets |= {name for each in (*causes, *document["release"]) for name in each["targets"]}
    if regressions := [each | {"aside": f"target {each['target']}"} for each in effects if each["regression"]]:
        yield "regressions", regressions
    if causes:
        yield "causes", [_shown(each, len(targets)) for each in causes]
    if document["release"]:
        yield "from another release of sff", [_shown(each, len(targets)) for each in document["release"]]
    for name in sorted({each["target"] for each in effects if not each["regression"]}):
        own = (each for each in effects if each["target"] == name and not each["regression"])
        yield f"effects on target {name}", [each | {"aside": ""} for each in own]


def _shown(cause: Document, targets: int) -> Document:
    narrow = len(cause["targets"]) < targets and cause["kind"] != "target"
    aside = [f"target {', '.join(cause['targets'])}"] * narrow + ([cause["at"]] if "at" in cause else [])
    details = cause["details"]
    if len(details) > _DETAILS_SHOWN + 1:
        details = [*details[:_DETAILS_SHOWN], f"and {len(details) - _DETAILS_SHOWN} more"]
    return cause | {"aside": "; ".join(aside), "details": details}


def tally(document: Document) -> str:
    if not document["changes"]:
        return "no changes" + " but for new keys" * bool(document["release"])
    counts = [count(len(document[f"{noun}s"]), noun) for noun in ("cause", "effect")]
    counts[1:1] = [f"{len(document['release'])} from another release"] * bool(document["release"])
    text = ", ".join([*counts, count(document["regressions"], "regression")])
    return text + f"; unchanged: target {', '.join(document['unchanged_targets'])}" * bool(
        document["unchanged_targets"]
    )


def line_of(entry: Document) -> str:
    return f"{entry['mark']} {entry['subject']}: {entry['text']}"
