"""The document of `sff diff`: every change, and the same again as causes and effects."""

from collections.abc import Iterator
from itertools import groupby

from ..ir.job import Job
from ..plan.display import split_unit
from ..plan.schema import Document
from .causes import causes_of, is_cause
from .compare import Change, aligned, changes_between
from .effects import effects_of
from .kits import reprint_line, reprints_of, totals_of
from .release import Attribution, new_keys
from .wording import count, entry

_DETAILS_SHOWN = 8
_FEW_PARTS = 3


def difference(
    before: Document,
    after: Document,
    job: Job | None = None,
    *,
    one_release: bool = False,
    shapes: Document | None = None,
) -> Document:
    """With the job of `after`, causes say where in the spec they stand. `one_release` made both plans, if it is set.

    `shapes` has, by part, the comparison of its two solids.
    """
    old, new = aligned(before, after | {"shapes": shapes or {}})
    added = set(new_keys(old, new))
    changes = [change for change in changes_between(old, new) if change.path not in added]
    causes, release = _attributed(changes, old, new, job, one_release=one_release)
    effects = [effect for effect in effects_of(changes, old, new) if not _repeats(effect, causes)]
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
        "totals": [totals for totals in totals_of(old, new) if totals["target"] in touched],
        "reprint": reprints_of(causes, effects, old, new),
        "causes": causes,
        "release": [*release, *_new_keys(added)],
        "effects": effects,
        "unchanged_targets": [name for name in after["targets"] if name not in touched],
        "notes": notes,
        "changes": [{"address": each.address, "before": each.before, "after": each.after} for each in changes],
    }


def _repeats(effect: Document, causes: list[Document]) -> bool:
    """Whether it is a parameter that took just the value which the spec now gives it."""
    given = {(cause["subject"], cause["text"].rpartition(" -> ")[2]) for cause in causes}
    match effect["address"].split("."):
        case ["targets", _, "parts", part, "parameters", *keys]:
            values = {keys[0]: effect["after"]} if keys else effect["after"] or effect["before"]
            subjects = {subject for subject, _ in given}
            return all(f"part {part}: {split_unit(key)[0]}" in subjects for key in values) and not any(
                "range(" in value for subject, value in given if subject.startswith(f"part {part}: ")
            )
    value = effect["text"].rpartition(" -> ")[2]
    return effect["kind"] == "parameters" and any(
        subject.endswith(f": {effect['subject']}") and text == value for subject, text in given
    )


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
    effects, causes, totals = document["effects"], document["causes"], document["totals"]
    targets = {*document["unchanged_targets"], *(each["target"] for each in effects)}
    targets |= {name for each in (*causes, *document["release"]) for name in each["targets"]}
    summed = {one["target"] for one in totals}

    def placed(entry: Document) -> Document:
        return entry | {"aside": f"target {entry['target']}"}

    leading = {
        "totals": [_totals_line(one) for one in totals],
        "regressions": [placed(effect) for effect in effects if effect["regression"]],
        "new supports": [placed(effect) for effect in effects if effect.get("new_supports")],
        "print again": [
            reprint_line(one) | {"aside": f"target {one['target']}" * (len(targets) > 1)}
            for one in document["reprint"]
            if one["target"] in summed
        ],
        "causes": [_shown(cause, len(targets)) for cause in causes],
        "from another release of sff": [_shown(cause, len(targets)) for cause in document["release"]],
    }
    # A kit opens with its totals. With a few parts on one plate, what is wrong says more.
    if not any(one["after"]["parts"] > _FEW_PARTS or one["after"]["plates"] > 1 for one in totals):
        leading = {heading: leading[heading] for heading in ("regressions", "new supports")} | leading
    yield from ((heading, entries) for heading, entries in leading.items() if entries)
    others = [
        effect | {"aside": ""}
        for effect in effects
        if not (effect["regression"] or effect.get("new_supports"))
        and not (effect["target"] in summed and effect["kind"] in ("time", "mass", "cost"))
    ]
    for name in sorted({effect["target"] for effect in others}):
        yield f"effects on target {name}", list(_abridged([effect for effect in others if effect["target"] == name]))


def _totals_line(totals: Document) -> Document:
    return {"mark": "~", "subject": f"target {totals['target']}", "text": totals["text"], "details": [], "aside": ""}


def _abridged(effects: list[Document]) -> Iterator[Document]:
    """A kit has hundreds of like effects. The first few of each kind stand for the rest."""
    for kind, group in groupby(effects, lambda effect: effect["kind"]):
        alike = list(group)
        if len(alike) > _DETAILS_SHOWN + 1:
            subject = "and others" if kind == "other" else f"and the like ({kind})"
            rest = {"subject": subject, "text": f"{len(alike) - _DETAILS_SHOWN} more, which --json lists"}
            alike[_DETAILS_SHOWN:] = [rest | {"mark": "~", "details": [], "aside": ""}]
        yield from alike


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
    if document["totals"]:
        pieces = sum(one["copies"] for one in document["reprint"])
        text += f"; {count(pieces, 'piece') if pieces else 'nothing'} to print again"
    return text + f"; unchanged: target {', '.join(document['unchanged_targets'])}" * bool(
        document["unchanged_targets"]
    )


def line_of(entry: Document) -> str:
    return f"{entry['mark']} {entry['subject']}: {entry['text']}"
