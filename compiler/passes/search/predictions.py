"""Each requirement's predicted value, with its terms, its basis and its verdict."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import compress
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...geometry.core.arrays import Floats, Ints
from ...ir.dimensions import ANGLE, LENGTH, NUMBER
from ...ir.job import Requirement
from ...ir.machines import FACE_VARIABLES, Response
from ...ir.parameters import parameters_for
from ...ir.plan import Prediction, Verdict
from ...ir.settings import Basis, Bounds
from ..candidates.bound_part import BoundPart
from ..candidates.objective import Objective
from ..sizes.outcome import outcome_of, sizes_by_row, terms_by_row
from .candidate import Candidate

_NEARLY_LEVEL = 0.04
_ROUNDING = 1 + 1e-9
_LEAST_TERM = 5e-7  # mm; a smaller term is rounding
_ABSENT = len(Basis)  # in place of the basis of a term that a row does not have
# A fit that names no span or thickness was made on the accuracy coupon, a block of 28 x 20 x 7 mm. Form errors grow
# with span and with thinness, so it says nothing of faces beyond these.
_COUPON_SPAN, _COUPON_SLENDERNESS = 35.0, 5.0


class Term(NamedTuple):
    """By row."""

    value: Floats
    basis: Ints


# By a part's parameters. The terms cover every part of a plan, so finding them for each would be quadratic.
_known_terms = WeakKeyDictionary[Candidate, dict[tuple[float, ...], dict[str, Term]]]()


def predictions_of(bound: BoundPart, objective: Objective, candidate: Candidate) -> tuple[Prediction, ...]:
    known = _known_terms.setdefault(candidate, {})
    candidate = replace(candidate, parameters=parameters_for(bound.part, candidate.parameters))
    if (key := tuple(map(float, candidate.parameters.values()))) not in known:
        known[key] = _terms(candidate)
    layout, terms = candidate.layout, known[key]
    amounts, bases = (np.array(column) for column in zip(*terms.values()))
    values, limits = amounts.sum(axis=0), objective.limit[layout.group] * _ROUNDING
    judged = values + layout.caution
    proven = (amounts * (bases != Basis.ILLUSTRATIVE)).sum(axis=0) + layout.caution
    # A fit with an interval was made of the whole error, steps included.
    fitted = (layout.margin > 0) & ~layout.is_finish
    fitted[list(sizes := sizes_by_row(layout))] = False
    weakest = np.where(fitted, terms["process"].basis, bases.min(axis=0))
    predictions = []
    for index, (owner, requirement) in enumerate(objective.requirements):
        if owner is not bound:
            continue
        rows = np.flatnonzero(objective.requirement[layout.group] == index)
        worst, over = rows[judged[rows].argmax()], judged[rows] > limits[rows]
        # A size is counted by the places where it is measured, however many faces CAD made of them.
        places = [sizes[row][1] for row in rows.tolist()] if requirement.size else rows.tolist()
        basis = Basis.DERIVED if weakest[rows].min() == _ABSENT else Basis(weakest[rows].min())
        predictions.append(
            Prediction(
                requirement=requirement,
                value=float(values[worst]),
                met=not over.any(),
                verdict=_verdict(requirement, basis, bool(over.any()), bool((proven[rows] > limits[rows]).any())),
                basis=basis,
                terms={
                    name: float(term.value[worst]) for name, term in terms.items() if term.value[worst] > _LEAST_TERM
                },
                faces=len(set(places)),
                faces_missed=len(set(compress(places, over))),
                within=float(layout.margin[worst]),
                stand_ins=tuple(name for name, term in terms.items() if Basis.ILLUSTRATIVE in term.basis[rows]),
                unmeasured=tuple(dict.fromkeys(_outside_ranges(requirement, candidate, rows))),
                forced=_forced(candidate, rows, limits - judged + terms["process"].value)
                if requirement.required
                else {},
                size=outcome_of(requirement.size, layout, candidate.stack, rows) if requirement.size else None,
            )
        )
    return tuple(predictions)


def _verdict(requirement: Requirement, basis: Basis, is_over: bool, is_surely_over: bool) -> Verdict:
    if not is_over and basis != Basis.ILLUSTRATIVE:
        return "met"
    # The limit of the default finish is the profile's guess, so nothing can be said to miss it.
    return "missed" if is_surely_over and not requirement.is_default else "unproven"


def _terms(candidate: Candidate) -> dict[str, Term]:
    layout, machine = candidate.layout, candidate.layout.model.target.machine

    def term(value: Floats, basis: Ints | Basis) -> Term:
        return Term(value, np.where(value > _LEAST_TERM, basis, _ABSENT))

    # The search counts what a wall gains with its layers among the steps, but it is texture, and has its own basis.
    gain = machine.roughness_wall_gain * (layout.is_finish & (layout.steepest > 0))
    steps = layout.stairs(candidate.stack, less=gain)
    texture = layout.base * layout.is_finish + layout.stairs(candidate.stack) - steps
    texture_basis = np.full(len(texture), _ABSENT)
    if machine.roughness_wall_gain:
        texture_basis[gain > 0] = machine.basis("roughness_wall_gain")
    is_level = np.concatenate([pose.terms.level for pose in layout.poses])
    for name in ("roughness_wall", "roughness_top", "roughness_bottom"):
        may_apply = ~is_level if name == "roughness_wall" else is_level | (layout.base != machine.roughness_wall)
        applies = may_apply & (layout.base == getattr(machine, name))
        texture_basis[applies] = np.minimum(texture_basis[applies], machine.basis(name))
    step_basis = np.where(layout.is_finish, machine.basis("step_factor_up", "step_factor_down"), Basis.DERIVED)
    response_bases = np.array([*(response.basis for response in machine.responses), _ABSENT])
    facets, sizes = layout.base * ~layout.is_finish, dict[str, Term]()
    for row, name, found in terms_by_row(layout):
        own = sizes.setdefault(name, Term(np.zeros(len(facets)), np.full(len(facets), _ABSENT)))
        if found.value[0] > _LEAST_TERM:
            own.value[row], own.basis[row] = found.value[0], found.basis
            facets[row] -= found.value[0]
    return {
        "steps": term(steps, step_basis),
        "landing": term(layout.landing(candidate.stack), Basis.DERIVED),
        "surface": Term(texture, np.where(layout.is_finish, texture_basis, _ABSENT)),
        "facets": term(facets, Basis.DERIVED),
        "supports": term(layout.contact, machine.basis("support_roughness")),
        "process": Term(layout.process_errors(candidate.parameters), response_bases[layout.response]),
        **sizes,
    }


def _forced(candidate: Candidate, rows: Ints, room: Floats) -> dict[str, float]:
    """The profile's values of the settings that had to move, for stand-ins to fit the room that other terms leave."""
    layout = candidate.layout
    model = layout.model.for_part(layout.poses[layout.owner[rows[0]]].bound.part)
    at_usual = layout.process_errors({**candidate.parameters, **model.usual})
    over = rows[(at_usual[rows] > room[rows]) & model.is_stand_in[layout.response[rows]]]
    named = model.parameters_in(layout.response[over])
    return {name: usual for name, usual in model.usual.items() if name in named and candidate.parameters[name] != usual}


def _outside_ranges(requirement: Requirement, candidate: Candidate, rows: Ints) -> Iterator[str]:
    layout, model = candidate.layout, candidate.layout.model
    machine = model.target.machine
    conditions = {name: np.array([value]) for name, value in model.variables(candidate.parameters).items()}
    conditions["layer"] = np.unique(layout.thicknesses[candidate.stack])
    if requirement.traits.is_roughness:
        # The shallowest slope is known only through its steps, which change little near level.
        steepest = layout.steepest[rows].max() - machine.roughness_wall_gain
        rise = steepest / max(machine.step_factor_up, machine.step_factor_down) * 4
        conditions["slope"] = np.arccos(np.clip([rise - _NEARLY_LEVEL] if rise > 1e-9 else [], 0, 1))
        yield from _beyond(candidate, "roughness_wall", machine.basis("roughness_wall"), conditions)
    for index in np.unique(layout.response[rows][layout.response[rows] >= 0]):
        response, own = machine.responses[index], rows[layout.response[rows] == index]
        faces = {name: values[own] for name, values in layout.faces.items()}
        yield from _beyond(candidate, f"response {response.name}", response.basis, conditions | faces)
        yield from _beyond_coupon(candidate, response, faces)
        if not (model.error_of(response, candidate.parameters, faces) >= 0).all():
            yield f"the response `{response.name}` is negative or has no value here"


def _beyond(candidate: Candidate, source: str, basis: Basis, conditions: Mapping[str, Floats]) -> Iterator[str]:
    machine = candidate.layout.model.target.machine
    dimensions = {name: setting.dimension for name, setting in machine.settings().items()}
    dimensions |= {"layer": LENGTH, "slope": ANGLE, **FACE_VARIABLES}
    origin = {Basis.MEASURED: "was measured at", Basis.ILLUSTRATIVE: "the stand-in covers"}.get(
        basis, "the model covers"
    )
    for name, covered in machine.evidence(source).ranges.items():
        show = dimensions.get(name, NUMBER).show
        for value in _extremes_outside(conditions[name], covered):
            extent = show(covered.low) + f" to {show(covered.high)}" * (covered.high > covered.low)
            yield f"{name} is {show(float(f'{value:.4g}'))}, and {origin} {extent}"


def _extremes_outside(values: Floats, covered: Bounds) -> list[float]:
    below, above = values[values < covered.low * (1 - 1e-3)], values[values > covered.high * (1 + 1e-3)]
    return [*np.sort(below)[:1], *np.sort(above)[-1:]]


def _beyond_coupon(candidate: Candidate, response: Response, faces: Mapping[str, Floats]) -> Iterator[str]:
    evidence = candidate.layout.model.target.machine.evidence(f"response {response.name}")
    if not (evidence.within and "layer" in evidence.ranges):  # not the work of `sff calibrate fit`
        return
    span, slenderness = faces["span"].max(), (faces["span"] / faces["thickness"]).max()
    if "span" not in evidence.ranges and span > _COUPON_SPAN:
        yield f"span is {span:.4g} mm, and the coupons' faces span up to {_COUPON_SPAN:g} mm"
    if "thickness" not in evidence.ranges and slenderness > _COUPON_SLENDERNESS:
        yield f"span is {slenderness:.3g} times the thickness, and up to {_COUPON_SLENDERNESS:g} times on the coupons"
