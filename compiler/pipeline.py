"""The whole compiler: Job -> solids -> poses, layers, parameters -> supports, plates -> Plan -> machine files."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

from .backends.folder import replacing
from .backends.formats import WRITERS
from .diagnostics import Report
from .ir.job import Job
from .passes.alternatives import pareto_front
from .passes.assemble import Build, assemble, option_of
from .passes.compromise import Planner
from .passes.feasibility import feasible_outcomes
from .passes.solids import build_solids
from .plan.document import document_of
from .plan.storage import Document, schema_fault, to_text
from .toolpaths.slices import Slices
from .toolpaths.stream import Stream

# Told what is being done, how many steps of it are done, and how many there are if that is known.
Progress: TypeAlias = Callable[[str, int, int | None], None]


def planners(job: Job, report: Report, progress: Progress) -> Iterator[Planner]:
    """A planner for each target that is sound; the faults of the others are in the report."""
    progress("reading parts", 0, None)
    solids = build_solids({part.name: part for target in job.targets for part in target.parts}.values(), report)
    for target in job.targets:
        tick = partial(progress, f"planning {target.name}", 0, None)
        tick()
        planner = None
        with report.recover():
            planner = Planner(target, solids, report, tick)
        if planner:
            yield planner


def plan_job(job: Job, report: Report, progress: Progress, *, pareto: bool = False) -> list[Build]:
    builds = []
    for planner in planners(job, report, progress):
        with report.recover():
            outcomes = feasible_outcomes(planner, planner.objective)
            build = assemble(planner, outcomes, report)
            if pareto:
                front = (
                    replace(option_of(each), weights=weights) for each, weights in pareto_front(planner, outcomes[0])
                )
                build = replace(build, plan=replace(build.plan, front=tuple(front)))
            builds.append(build)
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
                WRITERS[build.plan.target.machine.format](slices, stream, stage, report)
        with stage.open("plan.json") as file:
            file.write((to_text(document) + "\n").encode())
    return document
