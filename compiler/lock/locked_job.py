"""A job under a lock, as the pipeline sees it."""

from collections.abc import Callable, Sequence

from ..diagnostics import Report
from ..ir.job import Target
from ..ir.plan import TargetPlan
from ..passes.built import Decided
from ..passes.finishing import Step
from ..passes.limits import Output
from ..passes.solids.prepare import Prepared
from ..plan.batches import split_like
from ..plan.schema import Document
from ..process import models_for
from .carried import part_records, search_record
from .changes import changed_inputs, refuse_causes, refuse_other_materials, release_warning, unrelated_warning
from .decisions import Decisions
from .keep import keep_target
from .lock_file import Lock
from .recorded_target import decided_with
from .replay import missed_limits, replay_target


class LockedJob:
    """What it says of the lock goes in `report`. That is about two plans, and so is no finding of the new one."""

    def __init__(self, lock: Lock, prepared: Prepared, inputs: Document, steps: Sequence[Step], report: Report) -> None:
        if lock.is_strict:
            refuse_other_materials(lock, prepared.job)
        lock = lock._replace(plan=split_like(lock.plan, prepared.job.targets))
        self._lock, self._solids, self._steps, self._report = lock, prepared.solids, steps, report
        self.carried: Document = {}
        found = changed_inputs(lock, prepared, inputs)
        self._causes = found["causes"]
        if lock.is_strict:
            refuse_causes(lock, found)
        elif not any(target.name in lock.plan["targets"] for target in prepared.job.targets):
            report.add(unrelated_warning(lock))
        elif found["release"]:
            report.add(release_warning(lock, found))

    def decide(
        self, target: Target, output: Output, own: Report, tick: Callable[[], None], *, search: bool
    ) -> Decided | None:
        """None if nothing of the target is kept. `own` gets the warnings that planning it would give.

        With `search`, there is a planner even if nothing has changed.
        """
        lock, solids, steps, report = self._lock, self._solids, self._steps, self._report
        recorded, decided = lock.plan["targets"].get(target.name), None
        if lock.is_strict:
            decisions = Decisions(lock, target, solids, recorded["parts"])
            decided = Decided(replay_target(decisions, steps, report))
            self.carried[target.name] = search_record(recorded) | decided_with(
                decisions.earlier, decisions.process.model
            )
        else:
            decided, record = keep_target(lock, target, solids, self._causes, steps, report, tick, search=search)
            if decided:
                earlier = (
                    part_records(recorded, record["kept"]["poses"]) if decided.planner else search_record(recorded)
                )
                earlier.pop("pareto", None)  # which is given only when it is asked for
                record = earlier | record
            self.carried[target.name] = record
        if decided:
            models_for(target, own)
            output.add(decided.built.candidate)
        return decided

    def check(self, plan: TargetPlan) -> None:
        self._report.add(*missed_limits(plan, self._lock.name))
