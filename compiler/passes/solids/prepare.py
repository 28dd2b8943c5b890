"""Reads all of a job's parts, and records how each solid was made."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

from ...diagnostics import Code, Diagnostic, Report, fail
from ...geometry.core.solid import Solid
from ...ir.job import Job, Part, Requirement
from ...ir.plan import Details
from .build import Made, make_parts
from .step_sizes import requirements_for
from .step_tolerances import described, requirement_for


@dataclass(frozen=True, eq=False)
class Prepared:
    """By part: its solid, and what the plan records of how that was made."""

    job: Job
    solids: dict[str, Solid]
    details: dict[str, Details]


def prepare(job: Job, report: Report) -> Prepared:
    """Makes every part's solid, and adds to the job the requirements that its files carry."""
    parts = {part.name: part for target in job.targets for part in target.parts}
    made = make_parts(parts.values(), report)
    details = {name: _details(each) for name, each in made.items()}
    for name, part in parts.items():
        if part.tolerances:
            with report.recover():
                parts[name], unused = _with_embedded(part, made[name], report)
                details[name] |= {"unused_tolerances": unused} if unused else {}
    report.stop_on_errors()
    targets = tuple(replace(each, parts=tuple(parts[part.name] for part in each.parts)) for each in job.targets)
    job = replace(job, parts=tuple(parts.get(each.name, each) for each in job.parts), targets=targets)
    return Prepared(job, {name: each.solid for name, each in made.items()}, dict(details))


def _details(made: Made) -> dict[str, Any]:
    repair: dict[str, float] = defaultdict(int)
    for source in made.sources:
        for flaw in source.flaws:
            repair[flaw.kind] += flaw.count
        for key, amount in source.changes:
            repair[key] = max(repair[key], amount) if key == "moved_mm" else float(f"{repair[key] + amount:.4g}")
    details = {"chord_error_mm": float(f"{made.chord_error:.4g}"), "repair": dict(repair)}
    return {key: value for key, value in details.items() if value}


def _with_embedded(part: Part, made: Made, report: Report) -> tuple[Part, list[str]]:
    if not any(each.tolerances or each.dimensions for each in made.sources):
        message = f"`{part.name}` has `tolerances = embedded`, but no file of its shape carries any"
        help = "export it as STEP AP242 with semantic PMI, or state the tolerances in the spec"
        raise fail(Code.MISSING, message, part.span, help=help)
    requirements: list[Requirement] = []
    unused = []
    for source in made.sources:
        for callout in source.tolerances:
            if isinstance(found := requirement_for(callout, made.solid, part.span, source.first_face), str):
                unused.append(f"{described(callout)}: {found}")
            else:
                requirements.append(found)
        for dimension in source.dimensions:
            if isinstance(sizes := requirements_for(dimension, made.solid, part.span, source.first_face), str):
                unused.append(f"{dimension.text}: {sizes}")
            else:
                requirements += sizes
    if unused:
        count = sum(len(source.tolerances) + len(source.dimensions) for source in made.sources)
        message = f"`{part.name}` is planned without {len(unused)} of its {count} tolerances"
        report.add(Diagnostic(Code.TOLERANCE_NOT_USED, message, part.span, notes=tuple(unused)))
    return replace(part, requirements=(*part.requirements, *requirements)), unused
