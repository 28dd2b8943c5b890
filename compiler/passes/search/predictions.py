"""Each requirement's predicted value, with its terms and its basis."""

from collections.abc import Iterator

import numpy as np

from ...diagnostics import Code, Diagnostic
from ...geometry.core.arrays import Ints
from ...ir.dimensions import ANGLE, LENGTH, NUMBER
from ...ir.plan import PartPlan, Prediction
from ...ir.settings import Basis
from ..candidates.bound_part import BoundPart
from ..candidates.objective import Objective
from .planner import Candidate

_NEARLY_LEVEL = 0.04
_ROUGHNESS = ("roughness_wall", "roughness_top", "roughness_bottom", "step_factor_up", "step_factor_down")


def predictions_of(bound: BoundPart, objective: Objective, candidate: Candidate) -> tuple[Prediction, ...]:
    layout, machine = candidate.layout, bound.target.machine
    terms = {
        "steps": layout.stairs(candidate.stack),
        "landing": layout.landing(candidate.stack),
        "surface": layout.base * layout.is_finish,
        "facets": layout.base * ~layout.is_finish,
        "supports": layout.contact,
        "process": layout.model.responses(candidate.parameters)[layout.response],
    }
    values = np.sum(list(terms.values()), axis=0)
    judged = values + layout.caution
    missed = judged > objective.limit[layout.group] * (1 + 1e-9)
    predictions = []
    for index, (owner, requirement) in enumerate(objective.requirements):
        if owner is not bound:
            continue
        rows = np.flatnonzero(objective.requirement[layout.group] == index)
        worst = rows[judged[rows].argmax()]
        responses = [machine.responses[each] for each in sorted(set(layout.response[rows].tolist()) - {-1})]
        bases = [each.basis for each in responses]
        sources = (
            ["roughness_wall"] if requirement.traits.is_roughness else [f"response {each.name}" for each in responses]
        )
        if requirement.traits.is_roughness:
            bases.append(machine.basis(*_ROUGHNESS, *["support_roughness"] * bool(layout.contact[rows].any())))
        elif not bases or (terms["steps"] + terms["landing"] + terms["facets"])[rows][layout.margin[rows] == 0].any():
            # A fit with an interval was made of the whole error, steps included.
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
                within=float(layout.margin[worst]),
                unmeasured=tuple(
                    dict.fromkeys(note for each in sources for note in _unmeasured(each, candidate, rows))
                ),
            )
        )
    return tuple(predictions)


def _unmeasured(source: str, candidate: Candidate, rows: Ints) -> Iterator[str]:
    layout, machine = candidate.layout, candidate.layout.model.target.machine
    conditions = {name: [value] for name, value in layout.model.variables(candidate.parameters).items()}
    conditions["layer"] = np.unique(layout.thicknesses[candidate.stack]).tolist()
    # The shallowest slope is known only through its steps, which change little near level.
    steps = layout.steepest[rows].max() / max(machine.step_factor_up, machine.step_factor_down) * 4
    conditions["slope"] = [np.arccos(np.clip(steps - _NEARLY_LEVEL, 0, 1))] if steps else []
    dimensions = {name: each.dimension for name, each in machine.settings().items()} | {"layer": LENGTH, "slope": ANGLE}
    for name, covered in machine.evidence(source).ranges.items():
        show = dimensions.get(name, NUMBER).show
        for value in conditions[name]:
            if not covered.low * (1 - 1e-3) <= value <= covered.high * (1 + 1e-3):
                span = show(covered.low) + f" to {show(covered.high)}" * (covered.high > covered.low)
                yield f"{name} is {show(value)}, and was measured at {span}"


def range_warnings(part: PartPlan) -> Iterator[Diagnostic]:
    for each in part.predictions:
        if each.unmeasured:
            message = (
                f"the {each.requirement.kind} of `{each.requirement.faces.name}` is predicted outside what was measured"
            )
            help = "its interval may not hold: measure there too, or keep the target within the range"
            yield Diagnostic(Code.UNMEASURED, message, each.requirement.span, help=help, notes=each.unmeasured)
