"""Runs the pipeline again for a target that breaks a budget, as plan/steering.py directs."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from .diagnostics import Code, Diagnostic, Report, SffError
from .ir.job import spec_name
from .lock.lock_file import Lock
from .passes.build import Build
from .pipeline import Chosen, Planned, Progress, choose, complete
from .plan.budgets import over_budget, with_least
from .plan.steering import Attempt, Steer, Steered, steered
from .plan.to_json import goals_document
from .plan.totals import with_totals
from .toolpaths.core.parallel import Workers


def complete_within_budgets(
    chosen: Chosen, jobs: int, report: Report, progress: Progress, cluster: Workers | None = None
) -> Planned:
    """A budget that is still broken is marked so."""
    planned = complete(chosen, jobs, report, progress, cluster)
    if chosen.lock and chosen.lock.is_strict:
        return planned
    for name, target in planned.document["targets"].items():
        if over_budget(target):
            rate = next(batch.machine.rate for batch in chosen.job.targets if spec_name(batch.name) == name)
            found = steered(target, rate, partial(_planned_again, chosen, name, jobs, progress, cluster))
            planned = _with_steered(planned, name, found, chosen.lock, report)
    return planned


def _planned_again(
    chosen: Chosen, name: str, jobs: int, progress: Progress, cluster: Workers | None, steer: Steer
) -> Attempt[Planned] | None:
    """One target, with its search steered. Its plan still gives the spec's own goals."""
    stated = {batch.name: batch for batch in chosen.job.targets if spec_name(batch.name) == name}
    job, own = replace(chosen.job, targets=tuple(map(steer, stated.values()))), Report()

    def restored(build: Build) -> Build:
        target = replace(stated[build.plan.target.name], parts=build.plan.target.parts)
        return replace(build, plan=replace(build.plan, target=target))

    with suppress(SffError):
        again = choose(
            job, own, progress, cache=chosen.cache, jobs=jobs, pareto=chosen.pareto, scenes=bool(chosen.pictures)
        )
        carried = {batch.name: {"steered_goals": goals_document(batch.goals)} for batch in job.targets}
        again = again._replace(builds=list(map(restored, again.builds)), carried=carried)
        planned = complete(again, jobs, own, progress, cluster)
        return Attempt(planned.document["targets"][name], planned)
    return None


def _with_steered(planned: Planned, name: str, found: Steered[Planned], lock: Lock | None, report: Report) -> Planned:
    """With one target's plan and warnings replaced by those that meet its budgets, if any does."""
    targets = planned.document["targets"]
    if not (better := found.result):
        target = with_least(targets[name], found.least)
        return planned._replace(document=planned.document | {"targets": targets | {name: target}})
    others = [build for build in planned.builds if spec_name(build.plan.target.name) != name]
    stale = [warning for build in planned.builds if build not in others for warning in build.plan.warnings]
    builds = sorted([*others, *better.builds], key=lambda build: spec_name(build.plan.target.name))
    report.diagnostics = [warning for warning in report.diagnostics if warning not in stale]
    report.add(*(warning for build in builds for warning in build.plan.warnings))
    if lock and "kept" in targets[name]:
        message = f"the decisions in `{lock.name}` are not kept on target `{name}`"
        report.add(Diagnostic(Code.NOT_KEPT, message, better.builds[0].plan.target.span, "they would break its budget"))
    document = with_totals(planned.document | {"targets": targets | better.document["targets"]})
    return planned._replace(builds=builds, document=document, scenes=planned.scenes | better.scenes)
