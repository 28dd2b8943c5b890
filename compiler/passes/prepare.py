"""A job with its parts read."""

from dataclasses import dataclass

from ..diagnostics import Code, Report, fail
from ..geometry.solid import Solid
from ..ir.job import Job
from ..ir.plan import Details
from .solids import build_solids


@dataclass(frozen=True, eq=False)
class Prepared:
    """By part: its solid, and what the plan records of how that was made."""

    job: Job
    solids: dict[str, Solid]
    details: dict[str, Details]


def prepare(job: Job, report: Report) -> Prepared:
    parts = {part.name: part for target in job.targets for part in target.parts}
    for part in parts.values():
        if part.tolerances:
            raise fail(Code.UNSUPPORTED, "this version of sff does not support `tolerances`", part.span)
    return Prepared(job, build_solids(parts.values(), report), {name: {} for name in parts})
