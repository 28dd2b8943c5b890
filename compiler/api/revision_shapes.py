"""Compares the solids of two specs, through the cache. On a hit, nothing that handles geometry is imported."""

from dataclasses import replace
from typing import NamedTuple

from ..cache.store import remembered
from ..diagnostics import Report
from ..diff.geometry_changes import only_refaceted
from ..ir.job import Job, Part
from ..ir.walk import paths_in
from ..plan.inputs import spelled
from ..plan.schema import Document
from .revision_side import Planning, Side

_IN_PLACE = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
_REORDERED = {"verdict": "same", "mirrored": False, "matrix": _IN_PLACE, "motion": ""}


class Shapes(NamedTuple):
    """By part."""

    compared: Document
    scenes: Document  # of those that were edited, if a page is wanted


def compare_shapes(old: Side, new: Side, planning: Planning) -> Shapes:
    shapes = Shapes({}, {})
    if not (old.job and new.job):
        return shapes
    before, after = (side.plan["inputs"]["parts"] for side in (old, new))
    earlier, later = ({part.name: part for part in job.parts} for job in (old.job, new.job))
    has_effects = old.plan["targets"] != new.plan["targets"]
    for name in (name for name in after if name in before):
        was, now = before[name]["geometry"], after[name]["geometry"]
        if was["digest"] == now["digest"]:
            # The order of a large mesh's triangles breaks the planner's ties.
            if has_effects and _is_respelled(earlier[name], later[name]):
                shapes.compared[name] = _REORDERED
        elif not only_refaceted(was, now):
            planning.progress(f"comparing {name}", 0, None)
            shapes.compared[name], scene = _compared(name, old.job, new.job, planning)
            shapes.scenes.update({name: scene} if scene else {})
    return shapes


def _is_respelled(old: Part, new: Part) -> bool:
    """The very same files need not be read to tell."""
    with_files = paths_in(old.shape) != paths_in(new.shape)
    return spelled(old.shape, files=with_files) != spelled(new.shape, files=with_files)


def _compared(name: str, old: Job, new: Job, planning: Planning) -> tuple[Document, Document]:
    parts = [next(part for part in job.parts if part.name == name) for job in (old, new)]

    def compute(_: Report) -> tuple[Document, Document]:
        from ..cache.solids import prepare_cached
        from ..diff.shapes.comparison import compare_solids
        from ..report.scene import edits_scene

        jobs = map(_alone, (old, new), parts)
        found = compare_solids(*(prepare_cached(job, Report(), cache=planning.cache).solids[name] for job in jobs))
        return found.document, edits_scene(
            found.kept, found.added, found.removed
        ) if planning.scenes and found.kept else {}

    return remembered("shapes", (parts, planning.scenes), compute, Report(), enabled=planning.cache)


def _alone(job: Job, part: Part) -> Job:
    return replace(job, parts=(part,), targets=(replace(job.targets[0], parts=(part,)),))
