"""The whole compiler: Job -> solids -> poses, layers, parameters -> supports, plates -> Plan -> machine files."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeAlias

from .backends.output.build_folder import replacing
from .backends.registry import format_of
from .cache.solids import prepare_cached
from .compiled.kernels import foreseen
from .diagnostics import Report
from .geometry.read_part import is_cad
from .ir.job import Job
from .ir.walk import paths_in
from .passes.limits import Output, hold_planning
from .passes.make_plan import Build, assemble, option_of
from .passes.search.alternatives import pareto_front
from .passes.search.feasibility import feasible_outcomes
from .passes.search.planner import Planner
from .passes.solids.prepare import Prepared
from .plan.fingerprint import likeness_of
from .plan.inputs import part_inputs, target_inputs
from .plan.schema import Document
from .plan.to_json import document_of
from .toolpaths.core.parallel import Stream, Workers
from .toolpaths.core.slices import Slices

# Told what is being done, how many steps of it are done, and how many there are if that is known.
Progress: TypeAlias = Callable[[str, int, int | None], None]


class Chosen(NamedTuple):
    builds: list[Build]  # of the targets that are sound
    inputs: Document
    pictures: Document  # of each target's parts, if scenes were asked for
    pareto: bool


class Planned(NamedTuple):
    builds: list[Build]
    document: Document  # not yet abridged
    scenes: Document  # by target, if they were asked for


def planners(prepared: Prepared, report: Report, progress: Progress) -> Iterator[Planner]:
    """A planner for each target that is sound; the faults of the others are in the report."""
    hold_planning(prepared)
    for target in prepared.job.targets:
        tick = partial(progress, f"planning {target.name}", 0, None)
        tick()
        planner = None
        with report.recover():
            planner = Planner(target, prepared.solids, report, tick)
        if planner:
            yield planner


def plan_job(job: Job, report: Report, progress: Progress) -> list[Build]:
    return complete(choose(job, report, progress), 1, report, progress).builds


def choose(
    job: Job, report: Report, progress: Progress, *, cache: bool = False, pareto: bool = False, scenes: bool = False
) -> Chosen:
    """All of planning that cuts no layers. With `cache`, parts that were read before are not read again."""
    foreseen.update(_kinds_of_work(job))
    progress("reading parts", 0, None)
    prepared, output, builds, pictures = prepare_cached(job, report, cache=cache), Output(), [], {}
    for planner in planners(prepared, report, progress):
        with report.recover():
            outcomes = feasible_outcomes(planner, planner.objective)
            output.add(outcomes[0])
            build = assemble(planner, outcomes, report)
            outcome = build.outcome
            assert outcome
            parts = (
                replace(each, details={**prepared.details[each.part.name], **each.details}) for each in build.plan.parts
            )
            front = pareto_front(planner, outcome) if pareto or scenes else []
            options = tuple(replace(option_of(each), weights=weights) for each, weights in front)
            if scenes:
                from .report.scene import parts_of

                pictures[planner.target.name] = parts_of(build, planner, outcome)
            plan = replace(build.plan, parts=tuple(parts), front=options)
            builds.append(replace(build, plan=plan, outcome=None))
    return Chosen(builds, _inputs(job, prepared), pictures, pareto)


def _kinds_of_work(job: Job) -> Iterator[str]:
    for target in job.targets:
        yield target.machine.format
        for part in target.parts:
            if any(not is_cad(each) for each in paths_in(part.shape)):
                yield "mesh"
            if part.hollow:
                yield "hollow"


def _inputs(job: Job, prepared: Prepared) -> Document:
    parts = sorted({part.name: part for target in job.targets for part in target.parts}.items())
    return {
        "parts": {
            name: likeness_of(part, prepared.solids[name], prepared.details[name]) | part_inputs(part)
            for name, part in parts
        },
        "targets": {target.name: target_inputs(target) for target in job.targets},
    }


def complete(chosen: Chosen, jobs: int, report: Report, progress: Progress, cluster: Workers | None = None) -> Planned:
    """Adds what only a format's layers tell, and describes the plan."""
    builds, scenes = [], {}
    for build in chosen.builds:
        target = build.plan.target
        with report.recover():
            stream = Stream(jobs, partial(progress, f"tracing {target.name}"), cluster)
            build = format_of(target.machine.format).complete(build, stream, report)
            if target.name in chosen.pictures:
                from .report.scene import scene_of

                scenes[target.name] = scene_of(build, chosen.pictures[target.name])
            builds.append(build if chosen.pareto else replace(build, plan=replace(build.plan, front=())))
    report.stop_on_errors()
    return Planned(builds, _describe(builds, chosen.inputs), scenes)


def _describe(builds: list[Build], inputs: Document) -> Document:
    return document_of(build.plan for build in builds) | {"inputs": inputs}


def write_builds(
    builds: list[Build],
    texts: Mapping[str, str],
    folder: Path,
    jobs: int,
    report: Report,
    progress: Progress,
    cluster: Workers | None = None,
) -> str:
    """The machine files, and `texts` such as plan.json by their names. Returns the manifest."""
    with replacing(folder) as stage:
        for build in builds:
            for plate in build.plan.plates:
                slices = Slices(build, plate)
                stream = Stream(jobs, partial(progress, f"writing {plate.file}"), cluster)
                format_of(build.plan.target.machine.format).write(slices, stream, stage, report)
        for name, text in texts.items():
            with stage.open(name) as file:
                file.write(text.encode())
        report.stop_on_errors()
    return stage.manifest
