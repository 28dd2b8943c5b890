"""The compiler's stages, in order.

    read        files and shapes to repaired solids                        prepare_cached
    bind        requirements to faces, and each target to process models   Planner
    search      orientation, layers and parameters, by the compromise DSP  feasible_candidates
    finish      hollowing, supports, nesting and mending, for the winner   FINISHING
    plan        the decisions and predictions, as plan.json has them       make_plan
    trace       what only a format's toolpaths can tell, such as the time  complete
    steer       a target that breaks a budget goes round again             replanning.py
    write       layers to machine files, checked as they go                write_builds

Orientation, layers and parameters are one stage, since each changes what the others are worth.
Under a lock, a recorded plan's decisions take the place of the search, or of as much of it as can be kept.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import NamedTuple, TypeAlias

from .backends.output.build_folder import replacing, scratch_stage
from .backends.registry import backend_of
from .backends.resin.mending import fill_pockets, reinforce
from .backends.trial import trials_for
from .cache.solids import prepare_cached
from .cache.tasks import CachedRunner
from .compiled.host import numba_is_chosen
from .compiled.kernels import expected_work, link_ahead
from .cores import usable_cores
from .diagnostics import Diagnostic, Report
from .geometry.read_part import is_cad
from .ir.goals import Goals
from .ir.job import Job, Target
from .ir.plan import Plate
from .ir.walk import paths_in
from .lock.carried import with_record
from .lock.lock_file import Lock
from .passes.build import Build
from .passes.built import BuiltPlates, Decided
from .passes.finishing import add_supports, first_buildable, hollow_parts, nest, rescore_support_marks, tie_islands
from .passes.limits import Output, check_planning_limits
from .passes.make_plan import as_packed, make_plan, option_of
from .passes.search.alternatives import pareto_front
from .passes.search.candidate import Candidate
from .passes.search.feasibility import feasible_candidates
from .passes.search.planner import Planner
from .passes.solids.prepare import Prepared
from .plan.batches import joined
from .plan.budgets import with_budgets
from .plan.findings import warnings_about
from .plan.fingerprint import fingerprint_of
from .plan.inputs import part_inputs, target_inputs
from .plan.schema import Document
from .plan.to_json import document_of
from .toolpaths.core.parallel import LayerMap, Workers
from .toolpaths.core.slices import Slices

# Told what is being done, how many steps of it are done, and how many there are if that is known.
Progress: TypeAlias = Callable[[str, int, int | None], None]

FINISHING = (hollow_parts, add_supports, reinforce, nest, tie_islands, fill_pockets, rescore_support_marks)


class Chosen(NamedTuple):
    builds: list[Build]  # of the targets that are sound
    inputs: Document
    pictures: Document  # of each target's parts and other plans, if scenes were asked for
    pareto: bool
    carried: Document  # by target: what a lock's plan says of decisions that were not searched for again
    job: Job  # these are for planning a target again, should it break a budget
    cache: bool
    lock: Lock | None


class Planned(NamedTuple):
    builds: list[Build]
    document: Document  # not yet abridged
    scenes: Document  # by target, if they were asked for
    batches: Document  # the document as it was before its batches were joined, and before any steering


def planners(prepared: Prepared, report: Report, progress: Progress) -> Iterator[Planner]:
    """A planner for each target that is sound; the faults of the others are in the report."""
    check_planning_limits(prepared)
    for target in prepared.job.targets:
        tick = partial(progress, f"planning {target.name}", 0, None)
        tick()
        planner = None
        with report.recover():
            planner = _planner(target, prepared, report, tick, CachedRunner(usable_cores(), False, lambda *_: None))
        if planner:
            yield planner


def _planner(
    target: Target, prepared: Prepared, report: Report, tick: Callable[[], None], runner: CachedRunner
) -> Planner:
    return Planner(target, prepared.solids, report, tick, trials_for(target, runner.jobs), runner)


def _search(planner: Planner, output: Output, jobs: int) -> Decided:
    ranked = feasible_candidates(planner, planner.objective)
    output.add(ranked[0])  # refuses a job that is too large to write, before the slow steps
    return Decided(*first_buildable(planner, ranked, FINISHING, jobs), planner)


def _with_warnings(build: Build, diagnostics: Iterable[Diagnostic]) -> Build:
    warnings = (*build.plan.warnings, *(each for each in diagnostics if not each.is_error))
    return replace(build, plan=replace(build.plan, warnings=warnings))


def plan_job(job: Job, report: Report, progress: Progress) -> list[Build]:
    return complete(choose(job, report, progress), 1, report, progress).builds


def choose(
    job: Job,
    report: Report,
    progress: Progress,
    *,
    cache: bool = False,
    jobs: int | None = None,
    pareto: bool = False,
    scenes: bool = False,
    lock: Lock | None = None,
) -> Chosen:
    """All of planning that cuts no layers. With `cache`, what was done for a part before is not done again."""
    numba_is_chosen()  # refuses a bad SFF_KERNELS here, and not once for each part
    expected_work.update(_kinds_of_work(job))
    progress("reading parts", 0, None)
    prepared = prepare_cached(job, report, cache=cache, jobs=jobs, meanwhile=partial(_import_ahead, job))
    output, builds, pictures = Output(), [], {}
    of_parts = list(report.diagnostics)
    check_planning_limits(prepared)
    inputs, locked = _inputs(job, prepared), None
    if lock:
        from .lock.locked_job import LockedJob

        locked = LockedJob(lock, prepared, inputs, FINISHING, report)
    for target in prepared.job.targets:
        tick, own = partial(progress, f"planning {target.name}", 0, None), Report()
        runner = CachedRunner(jobs or usable_cores(), cache, partial(progress, f"planning {target.name}"))
        tick()
        with own.recover():
            decided = locked.decide(target, output, own, tick, search=pareto) if locked else None
            built, others, planner = decided or _search(
                _planner(target, prepared, own, tick, runner), output, runner.jobs
            )
            build = make_plan(built, others, prepared.details, own)
            build = _with_warnings(build, [*warnings_about(target.parts, of_parts), *own.diagnostics])
            if locked:
                locked.check(build.plan)
            front = pareto_front(planner, built.candidate) if planner and (pareto or scenes) else []
            if scenes:
                from .report.scene import parts_of
                from .report.trade_offs import other_plans

                plans = (
                    other_plans(build, planner, built.candidate, others, front)
                    if planner and not built.is_packed
                    else []
                )
                pictures[target.name] = {"parts": parts_of(build, built), "other_plans": plans}
            builds.append(_with_front(build, built, front) if pareto else build)
        report.add(*own.diagnostics)
    return Chosen(builds, inputs, pictures, pareto, locked.carried if locked else {}, job, cache, lock)


def _with_front(build: Build, built: BuiltPlates, front: Iterable[tuple[Candidate, Goals]]) -> Build:
    options = as_packed([replace(option_of(candidate), weights=weights) for candidate, weights in front], built)
    return replace(build, plan=replace(build.plan, front=options))


def _import_ahead(job: Job) -> None:
    """Loads what later stages are slow to import or to link."""
    for target in job.targets:
        backend_of(target.machine.format)
        if target.machine.variable_layers and len(target.machine.layers) > 1:
            import_module("scipy.sparse.csgraph")  # for the choice of layers
    link_ahead()


def _kinds_of_work(job: Job) -> Iterator[str]:
    for target in job.targets:
        yield target.machine.file_format.kernels_of or target.machine.format
        yield target.machine.process
        for part in target.parts:
            if any(not is_cad(each) for each in paths_in(part.shape)):
                yield "mesh"
            if part.hollow:
                yield "hollow"


def _inputs(job: Job, prepared: Prepared) -> Document:
    parts = sorted({part.name: part for target in job.targets for part in target.parts}.items())
    return {
        "parts": {
            name: fingerprint_of(part, prepared.solids[name], prepared.details[name]) | part_inputs(part)
            for name, part in parts
        },
        "targets": {target.name: target_inputs(target) for target in job.targets},
    }


def complete(chosen: Chosen, jobs: int, report: Report, progress: Progress, cluster: Workers | None = None) -> Planned:
    """Adds what only a format's layers tell, and describes the plan."""
    builds, scenes = [], {}
    for build in chosen.builds:
        target, own = build.plan.target, Report()
        with own.recover():
            told = partial(progress, f"tracing {target.name}")
            layer_map = LayerMap(jobs, told, cluster, CachedRunner(jobs, chosen.cache, told))
            build = backend_of(target.machine.format).complete(build, layer_map, own)
            build = _with_warnings(build, own.diagnostics)
            if target.name in chosen.pictures:
                from .report.scene import scene_of

                scenes[target.name] = scene_of(build, chosen.pictures[target.name])
            builds.append(build)
        report.add(*own.diagnostics)
    report.stop_on_errors()
    batches = _batches(builds, chosen)
    return Planned(builds, _describe(batches, chosen), scenes, batches)


def _batches(builds: list[Build], chosen: Chosen) -> Document:
    document = document_of(build.plan for build in builds) | {"inputs": chosen.inputs}
    targets = document["targets"]
    targets |= {name: with_record(targets[name], record) for name, record in chosen.carried.items()}
    return document


def _describe(batches: Document, chosen: Chosen) -> Document:
    return with_budgets(joined(batches), chosen.job.targets)


def write_builds(
    builds: list[Build],
    texts: Mapping[str, Callable[[], str]],
    folder: Path,
    jobs: int,
    report: Report,
    progress: Progress,
    cluster: Workers | None = None,
) -> str:
    """The machine files, and `texts` such as plan.json by their names. Returns the manifest.

    The texts are made last, so that they can tell what the checks found.
    """
    with replacing(folder) as staging:
        for build in builds:
            for plate in build.plan.plates:
                slices = Slices(build, plate)
                layer_map = LayerMap(jobs, partial(progress, f"writing {plate.file}"), cluster)
                backend_of(build.plan.target.machine.format).write(slices, layer_map, staging, report)
        if any(part.requirements for build in builds for part in build.plan.target.parts):
            from .backends.measuring.inspection_record import write_record

            write_record(staging, builds)
        for name, text in texts.items():
            with staging.open(name) as file:
                file.write(text().encode())
        report.stop_on_errors()
    return staging.manifest


def check_plate(build: Build, plate: Plate, jobs: int, progress: Progress) -> list[Diagnostic]:
    """What writing a plate would warn of or fail on. Its files are thrown away."""
    report, layer_map = Report(), LayerMap(jobs, partial(progress, f"checking {plate.file}"))
    with scratch_stage() as staging, report.recover():
        backend_of(build.plan.target.machine.format).write(Slices(build, plate), layer_map, staging, report)
    return report.diagnostics
