"""Why the requirements on a face are met or missed, and what meeting them would cost."""

import numpy as np

from ..diagnostics import Code, did_you_mean, fail
from ..passes.candidates.bound_part import BoundPart
from ..passes.faces.select import select
from ..passes.make_plan import option_of
from ..passes.search.candidate import Candidate
from ..passes.search.feasibility import best_effort, closest_to, feasible_candidates, value_of
from ..passes.search.planner import Planner
from ..passes.search.poses.strength import strength_predictions
from ..passes.search.predictions import predictions_of
from .schema import Document
from .to_json import option_document, prediction_document, rounded, strength_document


def explanation_of(planner: Planner, part: str, face: str | None) -> Document:
    objective, target = planner.objective, planner.target
    bound = next(search.bound for search in planner.searches if search.bound.part.name == part)
    wanted = _concerning(bound, face)
    chosen = feasible_candidates(planner, objective)[0]
    indices = [index for index, (owner, _) in enumerate(objective.requirements) if owner is bound]
    found = [
        prediction_document(prediction) | ({} if prediction.met else _remedy(planner, index, chosen))
        for index, prediction, shown in zip(indices, predictions_of(bound, objective, chosen), wanted)
        if shown
    ]
    if face is None:
        up = next(pose.up for pose in chosen.layout.poses if pose.bound is bound)
        found += map(strength_document, strength_predictions(bound, up))
    return {"machine": target.machine.name, "plan": option_document(option_of(chosen), target), "requirements": found}


def _concerning(bound: BoundPart, face: str | None) -> list[bool]:
    """For each requirement, whether it is written on the face or covers some of it."""
    limited, named = bound.error_terms.requirements, {each.name: each for each in bound.part.faces}
    if face in named:
        triangles = select(bound.solid, named[face].selector)
        return [bool((each.triangles & triangles).any()) for each in limited]
    written = [each.requirement.faces.name for each in limited]
    if face is not None and face not in written:
        help = did_you_mean(face, [*named, *written])
        raise fail(Code.UNKNOWN_NAME, f"`{bound.part.name}` has no face `{face}`", bound.part.span, help=help)
    return [face in (None, each) for each in written]


def _remedy(planner: Planner, index: int, chosen: Candidate) -> Document:
    objective = planner.objective
    already = np.unique(objective.requirement[objective.required]).tolist()
    stricter = objective.requiring([*already, index])
    candidate = best_effort(planner, stricter)[0]
    if stricter.broken(candidate.values):
        candidate = closest_to(planner, [index])
        best = rounded(value_of(index, objective, candidate), 7)
        blocked = index not in objective.requiring([index]).broken(candidate.values)
        return {
            "best_reachable_mm": best,
            "conflicts": blocked,
            "best_plan": option_document(option_of(candidate), planner.target),
        }
    newly = set(objective.requirement[objective.missed(candidate.values)]) - set(
        objective.requirement[objective.missed(chosen.values)]
    )
    others = [objective.requirements[each][1] for each in sorted(newly)]
    return {
        "plan_that_meets_it": option_document(option_of(candidate), planner.target),
        "then_missed": [f"{each.kind} {each.faces.name}" for each in others],
    }
