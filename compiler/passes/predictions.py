"""Each requirement's predicted value, with its terms and its basis."""

import numpy as np

from ..ir.plan import Prediction
from ..ir.settings import Basis
from .compromise import Outcome
from .objective import Objective
from .subject import Subject

_ROUGHNESS = ("roughness_wall", "roughness_top", "roughness_bottom", "step_factor_up", "step_factor_down")


def predictions_of(subject: Subject, objective: Objective, outcome: Outcome) -> tuple[Prediction, ...]:
    layout, machine = outcome.layout, subject.target.machine
    terms = {
        "steps": layout.stairs(outcome.stack),
        "landing": layout.landing(outcome.stack),
        "surface": layout.base,
        "supports": layout.contact,
        "process": layout.model.responses(outcome.parameters)[layout.response],
    }
    values = np.sum(list(terms.values()), axis=0)
    missed = values > objective.limit[layout.group] * (1 + 1e-9)
    predictions = []
    for index, (owner, requirement) in enumerate(objective.requirements):
        if owner is not subject:
            continue
        rows = np.flatnonzero(objective.requirement[layout.group] == index)
        worst = rows[values[rows].argmax()]
        bases = [machine.responses[each].basis for each in set(layout.response[rows].tolist()) - {-1}]
        if requirement.kind == "finish":
            bases.append(machine.basis(*_ROUGHNESS, *["support_roughness"] * bool(layout.contact[rows].any())))
        elif not bases or terms["steps"][rows].any() or terms["landing"][rows].any():
            bases.append(Basis.DERIVED)
        predictions.append(
            Prediction(
                requirement=requirement,
                value=float(values[worst]),
                met=not missed[rows].any(),
                basis=min(bases),
                terms={name: float(term[worst]) for name, term in terms.items() if term[worst] > 5e-7},
                faces=len(rows),
                faces_missed=int(missed[rows].sum()),
            )
        )
    return tuple(predictions)
