"""The whole compiler: Job -> solids -> poses, layers, parameters -> supports, plates -> Plan -> machine files."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

from .backends.folder import replacing
from .backends.formats import FORMATS
from .diagnostics import Report
from .ir.job import Job
from .passes.alternatives import pareto_front
from .passes.assemble import Build, assemble, option_of
from .passes.compromise import Planner
from .passes.feasibility import feasible_outcomes
from .passes.prepare import Prepared, prepare
from .plan.document import document_of
from .plan.storage import Document, schema_fault, to_text
from .toolpaths.slices import Slices
from .toolpaths.stream import Stream

# Told what is being done, how many steps of it are done, and how many there are if that is known.
Progress: TypeAlias = Callable[[str, int, int | None], None]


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


def plan_job(job: Job, report: Report, progress: Progress, *, pareto: bool = False) -> list[Build]:
    progress("reading parts", 0, None)
    prepared, builds = prepare(job, report), []
    for planner in planners(prepared, report, progress):
        with report.recover():
            outcomes = feasible_outcomes(planner, planner.objective)
            build = assemble(planner, outcomes, report)
            parts = (
                replace(each, details={**prepared.details[each.part.name], **each.details}) for each in build.plan.parts
            )
            front = pareto_front(planner, outcomes[0]) if pareto else []
            options = (replace(option_of(each), weights=weights) for each, weights in front)
            build = replace(build, plan=replace(build.plan, parts=tuple(parts), front=tuple(options)))
            builds.append(FORMATS[planner.target.machine.format].complete(build, report))
    report.stop_on_errors()
    return builds


def describe(builds: list[Build]) -> Document:
    document = document_of(build.plan for build in builds)
    fault = schema_fault(document)
    assert fault is None, fault
    return document


def write_builds(builds: list[Build], folder: Path, jobs: int, report: Report, progress: Progress) -> Document:
    document = describe(builds)
    with replacing(folder) as stage:
        for build in builds:
            for plate in build.plan.plates:
                slices = Slices(build, plate)
                stream = Stream(jobs, partial(progress, f"writing {plate.file}"))
                FORMATS[build.plan.target.machine.format].write(slices, stream, stage, report)
        with stage.open("plan.json") as file:
            file.write((to_text(document) + "\n").encode())
    return document
