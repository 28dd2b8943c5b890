"""What differs between a recorded plan and a job, known before anything is planned, and what is said about it."""

import re
from collections import defaultdict
from collections.abc import Sequence

from ..diagnostics import Code, Diagnostic, Report, fail, listing
from ..diff.document import difference, input_difference, line_of
from ..ir.job import Job, Requirement, Target, spec_name
from ..passes.solids.prepare import Prepared
from ..plan.batches import materials_of
from ..plan.inputs import narrowed
from ..plan.schema import Document
from ..plan.to_json import rounded, stated_document, stated_strength, target_choices
from .lock_file import Lock

_MOST_NOTES = 20
_RESPONSE = re.compile(r"(machine \w+): responses? (\w+)(?: evidence)?")


def changed_inputs(lock: Lock, prepared: Prepared, inputs: Document) -> Document:
    """The `causes` and the `release` of a diff from the plan to the job, for the targets that both have."""
    shared = [target for target in prepared.job.targets if target.name in lock.plan["targets"]]
    outlines = {target.name: _outline(target, lock.plan["targets"][target.name], prepared) for target in shared}
    recorded = narrowed(lock.plan | {"targets": {name: lock.plan["targets"][name] for name in outlines}}, ())
    return input_difference(recorded, narrowed(recorded | {"targets": outlines, "inputs": inputs}, ()), prepared.job)


def _outline(target: Target, recorded: Document, prepared: Prepared) -> Document:
    """The recorded target, with the job's own values in the keys that repeat the spec."""
    parts = {}
    for part in target.parts:
        earlier = recorded["parts"].get(part.name, {"requirements": []})
        defaults = [requirement for requirement in earlier["requirements"] if requirement.get("default")]
        parts[part.name] = {
            "copies": part.copies,
            "volume_mm3": rounded(prepared.solids[part.name].mesh.volume, 2),
            **prepared.details[part.name],
            "requirements": [*map(_stated, part.requirements), *defaults, *map(stated_strength, part.strengths)],
        }
    choices = target_choices(target) | {"parts": parts}
    constituents = {name: material.name for name, material in target.materials}
    return recorded | choices | ({"materials": constituents} if "materials" in recorded else {})


def _stated(requirement: Requirement) -> Document:
    return {
        **stated_document(requirement),
        "weight": rounded(requirement.weight, 9),
        "required": requirement.required,
        "default": False,
    }


def refuse_causes(lock: Lock, found: Document) -> None:
    """`found` is a diff from the plan."""
    if found["causes"]:
        message = f"the inputs of `{lock.spec}` have changed since `{lock.name}` was made"
        help = (
            f"`sff diff {lock.name} {lock.spec}` shows it all; undo the change, or review a new plan, "
            f"which `--keep {lock.name}` holds close to this one"
        )
        raise fail(Code.STALE_PLAN, message, notes=_cut([line_of(cause) for cause in found["causes"]]), help=help)


def refuse_other_materials(lock: Lock, job: Job) -> None:
    """A batch that only the plan or only the job has is not among those that `changed_inputs` compares."""
    causes = []
    for name, recorded in lock.plan["targets"].items():
        before = sorted(materials_of(recorded))
        after = sorted(target.material.name for target in job.targets if spec_name(target.name) == name)
        if before != after and len(before + after) > 2:
            text = f"{', '.join(before)} -> {', '.join(after)}"
            causes.append({"mark": "~", "subject": f"target {name}: materials", "text": text})
    refuse_causes(lock, {"causes": causes})


def plan_to_write(lock: Lock, replayed: Document, job: Job, report: Report) -> Document:
    """The recorded plan itself if its replay says the same, and else the replay's, with a warning."""
    found = difference(lock.plan, replayed, job)
    refuse_causes(lock, found)
    # A diff passes over some keys that only repeat the settings, and an operator reads those too.
    restated = [
        f"targets.{name}.{key}"
        for name, target in replayed["targets"].items()
        for key, value in target.items()
        if key not in ("parts", "plates") and value != lock.plan["targets"][name].get(key)
    ]
    if not (found["changes"] or found["release"] or restated):
        return lock.plan
    report.add(_drift_warning(lock, found, restated))
    return replayed


def _drift_warning(lock: Lock, found: Document, restated: list[str]) -> Diagnostic:
    lines = _release_lines(found["release"])
    effects = [_placed(effect, [effect["target"]]) for effect in found["effects"]]
    notes = [*_cut(lines), *_cut(effects)] or _cut([change["address"] for change in found["changes"]] or restated)
    reason = "comes from another release of sff" if lines else "comes from another release of sff, or was edited"
    message = f"`{lock.name}` {reason}: its decisions are built, and these things differ"
    help = f"the build's own plan.json records what was built; `sff diff {lock.name} BUILD_FOLDER` shows it all"
    return Diagnostic(Code.OTHER_RELEASE, message, help=help, notes=tuple(notes))


def release_warning(lock: Lock, found: Document) -> Diagnostic:
    """For a job that keeps decisions which were made with other built-in values."""
    notes = _cut(_release_lines(found["release"]))
    message = f"`{lock.name}` comes from another release of sff, and these built-in inputs differ"
    return Diagnostic(Code.OTHER_RELEASE, message, notes=tuple(notes))


def unrelated_warning(lock: Lock) -> Diagnostic:
    message = f"nothing is kept, since `{lock.name}` has none of these targets"
    return Diagnostic(
        Code.NOT_KEPT, message, help=f"targets are matched by name, and it has {listing(lock.plan['targets'], 'and')}"
    )


def _release_lines(entries: Sequence[Document]) -> list[str]:
    """Settings first, since they reach the files. Responses are long and only predict, so they are merely named."""
    lines, responses = [], defaultdict[str, dict[str, None]](dict)
    for entry in entries:
        if found := _RESPONSE.fullmatch(entry["subject"]):
            responses[found[1]][found[2]] = None
        else:
            lines.append(_placed(entry, entry["targets"]))
    return lines + [f"~ {machine}: responses: {', '.join(names)}" for machine, names in responses.items()]


def _placed(entry: Document, targets: Sequence[str]) -> str:
    return line_of(entry) + f" [target {', '.join(targets)}]" * bool(targets)


def _cut(lines: list[str]) -> list[str]:
    lines = ["".join(letter if letter.isprintable() else " " for letter in line) for line in lines]
    return lines[:_MOST_NOTES] + [f"and {len(lines) - _MOST_NOTES} more"] * (len(lines) > _MOST_NOTES)
