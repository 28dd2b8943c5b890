"""Why the requirements on a face are met or missed, and what meeting them would cost."""

import numpy as np

from ..diagnostics import Code, did_you_mean, fail
from ..passes.candidates.bound_part import Subject
from ..passes.faces.select import select
from ..passes.make_plan import option_of
from ..passes.search.feasibility import feasible_outcomes, insisting, value_of
from ..passes.search.planner import Outcome, Planner
from ..passes.search.predictions import predictions_of
from .schema import Document
from .to_json import option_document, prediction_document, rounded


def explanation_of(planner: Planner, part: str, face: str | None) -> Document:
    objective, target = planner.objective, planner.target
    subject = next(survey.subject for survey in planner.surveys if survey.subject.part.name == part)
    wanted = _concerning(subject, face)
    chosen = feasible_outcomes(planner, objective)[0]
    indices = [index for index, (owner, _) in enumerate(objective.requirements) if owner is subject]
    found = [
        prediction_document(prediction) | ({} if prediction.met else _remedy(planner, index, chosen))
        for index, prediction, shown in zip(indices, predictions_of(subject, objective, chosen), wanted)
        if shown
    ]
    return {"machine": target.machine.name, "plan": option_document(option_of(chosen), target), "requirements": found}


def _concerning(subject: Subject, face: str | None) -> list[bool]:
    """For each requirement, whether it is written on the face or covers some of it."""
    bound, named = subject.demands.bound, {each.name: each for each in subject.part.faces}
    if face in named:
        triangles = select(subject.solid, named[face].selector)
        return [bool((each.triangles & triangles).any()) for each in bound]
    written = [each.requirement.faces.name for each in bound]
    if face is not None and face not in written:
        help = did_you_mean(face, [*named, *written])
        raise fail(Code.UNKNOWN_NAME, f"`{subject.part.name}` has no face `{face}`", subject.part.span, help=help)
    return [face in (None, each) for each in written]


def _remedy(planner: Planner, index: int, chosen: Outcome) -> Document:
    objective = planner.objective
    already = np.unique(objective.requirement[objective.required]).tolist()
    stricter = objective.requiring([*already, index])
    outcome = planner.solve(stricter)[0]
    if stricter.broken(outcome.values):
        outcome = insisting(planner, [index])
        best = rounded(value_of(index, objective, outcome), 7)
        blocked = index not in objective.requiring([index]).broken(outcome.values)
        return {
            "best_reachable_mm": best,
            "conflicts": blocked,
            "best_plan": option_document(option_of(outcome), planner.target),
        }
    newly = set(objective.requirement[objective.missed(outcome.values)]) - set(
        objective.requirement[objective.missed(chosen.values)]
    )
    others = [objective.requirements[each][1] for each in sorted(newly)]
    return {
        "plan_that_meets_it": option_document(option_of(outcome), planner.target),
        "then_missed": [f"{each.kind} {each.faces.name}" for each in others],
    }
