"""The whole compiler: Job -> solids -> poses, layers, parameters -> supports, plates -> Plan -> machine files."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeAlias

from .backends.folder import replacing
from .backends.formats import format_of
from .diagnostics import Report
from .ir.job import Job
from .passes.alternatives import pareto_front
from .passes.assemble import Build, assemble, option_of
from .passes.compromise import Planner
from .passes.feasibility import feasible_outcomes
from .passes.prepare import Prepared
from .plan.document import document_of
from .plan.inputs import abridged, part_inputs, target_inputs
from .plan.likeness import likeness_of
from .plan.prepared import prepare_cached
from .plan.storage import Document, schema_fault
from .toolpaths.slices import Slices
from .toolpaths.stream import Stream

# Told what is being done, how many steps of it are done, and how many there are if that is known.
Progress: TypeAlias = Callable[[str, int, int | None], None]


class Planned(NamedTuple):
    builds: list[Build]
    document: Document  # not yet abridged
    scenes: Document  # by target, if they were asked for


def planners(prepared: Prepared, report: Report, progress: Progress) -> Iterator[Planner]:
    """A planner for each target that is sound; the faults of the others are in the report."""
    for target in prepared.job.targets:
        tick = partial(progress, f"planning {target.name}", 0, None)
        tick()
        planner = None
        with report.recover():
            planner = Planner(target, prepared.solids, report, tick)
        if planner:
            yield planner


def plan_job(job: Job, report: Report, progress: Progress) -> list[Build]:
    return plan_and_describe(job, report, progress).builds


def plan_and_describe(
    job: Job,
    report: Report,
    progress: Progress,
    *,
    jobs: int = 1,
    cache: bool = False,
    pareto: bool = False,
    scenes: bool = False,
) -> Planned:
    """With `cache`, parts that were read before are not read again."""
    progress("reading parts", 0, None)
    prepared, builds, pictures = prepare_cached(job, report, cache=cache), [], {}
    for planner in planners(prepared, report, progress):
        with report.recover():
            build = assemble(planner, feasible_outcomes(planner, planner.objective), report)
            chosen = build.outcome
            parts = (
                replace(each, details={**prepared.details[each.part.name], **each.details}) for each in build.plan.parts
            )
            front = pareto_front(planner, chosen) if pareto or scenes else []
            options = tuple(replace(option_of(each), weights=weights) for each, weights in front)
            build = replace(build, plan=replace(build.plan, parts=tuple(parts), front=options))
            stream = Stream(jobs, partial(progress, f"tracing {planner.target.name}"))
            build = format_of(planner.target.machine.format).complete(build, stream, report)
            if scenes:
                from .plan.scene import scene_of

                pictures[planner.target.name] = scene_of(build, planner, chosen)
            builds.append(build if pareto else replace(build, plan=replace(build.plan, front=())))
    report.stop_on_errors()
    return Planned(builds, _describe(job, prepared, builds), pictures)


def _describe(job: Job, prepared: Prepared, builds: list[Build]) -> Document:
    parts = sorted({part.name: part for target in job.targets for part in target.parts}.items())
    inputs = {
        "parts": {
            name: likeness_of(part, prepared.solids[name], prepared.details[name]) | part_inputs(part)
            for name, part in parts
        },
        "targets": {target.name: target_inputs(target) for target in job.targets},
    }
    document = document_of(build.plan for build in builds) | {"inputs": inputs}
    fault = schema_fault(abridged(document))
    assert fault is None, fault
    return document


def write_builds(
    builds: list[Build], texts: Mapping[str, str], folder: Path, jobs: int, report: Report, progress: Progress
) -> None:
    """The machine files, and `texts` such as plan.json by their names."""
    with replacing(folder) as stage:
        for build in builds:
            for plate in build.plan.plates:
                slices = Slices(build, plate)
                stream = Stream(jobs, partial(progress, f"writing {plate.file}"))
                format_of(build.plan.target.machine.format).write(slices, stream, stage, report)
        for name, text in texts.items():
            with stage.open(name) as file:
                file.write(text.encode())
