"""Plans as plan.json has them: stable order, rounded figures, units in the keys."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..ir.goals import GOALS, Goals
from ..ir.job import Part, Requirement, Strength, Target
from ..ir.machines import hex_colour
from ..ir.parameters import differing, shared_parameters
from ..ir.plan import Band, Option, PartPlan, Placement, Plate, Prediction, Stance, StrengthPrediction, TargetPlan
from .findings import finding_documents
from .schema import FORMAT, Document
from .usage import cost_of, grams_on, unpriced


def rounded(value: float, decimals: int) -> float | int:
    """Whole numbers are written without a point, and zero without a sign."""
    result = round(float(value), decimals)
    return int(result) if result.is_integer() else result


def _all(values: Iterable[float], decimals: int) -> list[float | int]:
    return [rounded(each, decimals) for each in values]


def document_of(plans: Iterable[TargetPlan]) -> Document:
    return {"format": FORMAT, "targets": {plan.target.name: _target(plan) for plan in plans}}


def target_choices(target: Target) -> Document:
    """The keys of a target that repeat its spec."""
    return {
        "machine": target.machine.name,
        "material": target.material.name,
        "file_format": target.machine.format,
        "supports": ("auto" if target.supports_on_part else "plate") if target.supports else "none",
        "goals": goals_document(target.goals),
        "default_goals": target.default_goals,
        "methods": {key: getattr(target.machine, key) for key in ("outlines", "scan") if hasattr(target.machine, key)},
    }


def _target(plan: TargetPlan) -> Document:
    target = plan.target
    body = {
        **target_choices(target),
        **_time(plan),
        "material_mm3": rounded(plan.material_volume, 2),
        **_mass(plan),
        **_score(plan.deviation, plan.penalties, target.goals),
        "parameters": _parameters(shared_parameters(plan.parameters), target),
        "layer_settings": [
            {
                "thickness_mm": thickness,
                **{key: rounded(value, 4 if key.endswith("_mm") else 2) for key, value in each.items()},
            }
            for thickness, each in plan.layer_settings.items()
        ],
        "setup": {key: rounded(value, 2) for key, value in plan.setup.items()},
        **plan.details,
        "findings": finding_documents(plan.warnings, target.parts),
        "parts": {each.part.name: _part(each) | _own(each.part, plan.parameters, target) for each in plan.parts},
        "plates": [_plate(plate, plan) for plate in plan.plates],
        "alternatives": [option_document(each, target) for each in plan.alternatives],
    }
    return body | ({"pareto": [option_document(each, target) for each in plan.front]} if plan.front else {})


def _mass(plan: TargetPlan) -> Document:
    """With its cost."""
    target = plan.target
    return {
        **_usage(plan, plan.plates),
        "density_basis": min(material.density_basis for material in target.all_materials.values()).word,
        **({"unpriced": names} if (names := unpriced(target)) else {}),
        **({"colour": hex_colour(target.material.colour)} if target.material.colour else {}),
    }


def _usage(plan: TargetPlan, plates: Sequence[Plate]) -> Document:
    grams, seconds = grams_on(plan, plates), sum(_seconds(plate.seconds, plate.bands, plan.target) for plate in plates)
    cost = cost_of(plan.target, grams, seconds)
    return {"material_g": rounded(sum(grams.values()), 2)} | ({} if cost is None else {"cost": rounded(cost, 4)})


def _seconds(modelled: float, bands: Iterable[Band], target: Target) -> float:
    """A model's time with the machine's correction, which is 1 and 0 until it is calibrated."""
    machine = target.machine
    return max(machine.time_factor * modelled + machine.time_per_layer * sum(each.count for each in bands), 0.0)


def _corrections(target: Target) -> list[str]:
    return [key for key in ("time_factor", "time_per_layer") if key in target.machine.origins]


def _time(plan: TargetPlan) -> Document:
    machine, seconds = plan.target.machine, sum(_seconds(e.seconds, e.bands, plan.target) for e in plan.plates)
    if not (corrections := _corrections(plan.target)):
        return {"time_s": rounded(seconds, 1), "time_basis": plan.time_basis.word}
    within = machine.evidence("time_factor").within * plan.seconds
    return {
        "time_s": rounded(seconds, 1),
        "time_basis": machine.basis(*corrections).word,
        **({"time_interval_s": _all((max(seconds - within, 0), seconds + within), 0)} if within else {}),
        "model_time_s": rounded(plan.seconds, 1),
    }


def goals_document(goals: Goals, weights: Goals | None = None) -> Document:
    """An optional goal is there if it has a figure or a weight."""
    rows = zip(GOALS.items(), _all(goals, 4), weights or goals)
    return {name: figure for (name, goal), figure, weight in rows if figure or weight or not goal.is_optional}


def _score(deviation: Goals, penalties: Mapping[str, float], weights: Goals) -> Document:
    """`total` is Z: the weighted deviations and the penalties."""
    total = rounded(weights.total(deviation) + sum(penalties.values()), 4)
    shown = {name: rounded(amount, 4) for name, amount in penalties.items() if rounded(amount, 4)}
    return {"deviation": goals_document(deviation, weights) | {"total": total}} | (
        {"penalties": shown} if shown else {}
    )


def parameter_keys(names: Iterable[str], target: Target) -> dict[str, str]:
    units = {name: each.dimension.unit.replace("/", "_") for name, each in target.machine.settings().items()}
    return {name: f"{name}_{units[name]}".rstrip("_") for name in sorted(names)}


def _parameters(parameters: Mapping[str, float], target: Target) -> Document:
    return {key: rounded(parameters[name], 6) for name, key in parameter_keys(parameters, target).items()}


def _own(part: Part, parameters: Mapping[str, float], target: Target) -> Document:
    own = differing(part, parameters)
    return {"parameters": _parameters(own, target)} if own else {}


def _stance(stance: Stance) -> Document:
    criteria = (
        {"criteria": {key: rounded(value, 2) for key, value in stance.criteria.items()}} if stance.criteria else {}
    )
    return {"up": _all(stance.up, 6), "height_mm": rounded(stance.height, 4), **criteria}


def _part(part: PartPlan) -> Document:
    ties = (
        {"best_by": part.part.orientation.criterion, "ties": [_all(each, 6) for each in part.ties]} if part.ties else {}
    )
    return {
        **_stance(part.stance),
        **ties,
        "copies": part.part.copies,
        "size_mm": _all(part.size, 3),
        "volume_mm3": rounded(part.volume, 2),
        "support_points": part.support_points,
        "support_mm3": rounded(part.support_volume, 1),
        "trapped_mm3": rounded(part.trapped_volume, 0),
        **part.details,
        "requirements": [*map(prediction_document, part.predictions), *map(strength_document, part.strengths)],
    }


def stated_document(requirement: Requirement) -> Document:
    """The keys that say which requirement it is, and what it asks."""
    size = requirement.size
    lengths = {"drawn_mm": size.drawn, "low_mm": size.low, "high_mm": size.high} if size else {}
    return {
        "kind": requirement.kind,
        "face": requirement.faces.name,
        **({"datum": requirement.datum.name} if requirement.datum else {}),
        **({"datums": [datum.name for datum in requirement.datums]} if requirement.later_datums else {}),
        **({"general": True} if requirement.is_general else {}),
        **({"embedded": True} if requirement.is_embedded else {}),
        **({"fit": size.fit} if size and size.fit else {}),
        **{key: rounded(length, 7) for key, length in lengths.items()},
        "limit_mm": rounded(requirement.limit, 9),
    }


def prediction_document(prediction: Prediction) -> Document:
    requirement, size = prediction.requirement, prediction.size
    interval = max(prediction.value - prediction.within, 0), prediction.value + prediction.within
    return {
        **stated_document(requirement),
        **({"aimed_mm": rounded(size.aimed, 7), "built_mm": rounded(size.built, 4)} if size else {}),
        "predicted_mm": rounded(prediction.value, 7),
        **({"interval_mm": _all(interval, 7)} if prediction.within else {}),
        "met": prediction.met,
        "verdict": prediction.verdict,
        "basis": prediction.basis.word,
        "weight": rounded(requirement.weight, 9),
        "required": requirement.required,
        "default": requirement.is_default,
        "faces": prediction.faces,
        "faces_missed": prediction.faces_missed,
        "terms_mm": {name: rounded(value, 7) for name, value in prediction.terms.items()},
        **({"illustrative_terms": list(prediction.stand_ins)} if prediction.stand_ins else {}),
    }


def stated_strength(limit: Strength) -> Document:
    """Its `face` is the direction as it is written, which names it as faces name the others."""
    return {
        "kind": "strength",
        "face": limit.name,
        "direction": _all(limit.direction, 6),
        "limit_percent": rounded(100 * limit.limit, 4),
        "weight": rounded(limit.weight, 9),
        "required": limit.required,
        "default": False,
    }


def strength_document(prediction: StrengthPrediction) -> Document:
    return stated_strength(prediction.requirement) | {
        "predicted_percent": rounded(100 * prediction.value, 4),
        "to_layers_deg": rounded(math.degrees(prediction.angle), 2),
        "met": prediction.met,
        "verdict": prediction.verdict,
        "basis": prediction.basis.word,
    }


def _bands(bands: Iterable[Band]) -> list[Document]:
    return [{"count": each.count, "thickness_mm": each.thickness} for each in bands]


def _matrix(placement: Placement) -> list[list[float | int]]:
    rows = [[*_all(row, 9), rounded(shift, 7)] for row, shift in zip(placement.rotation, placement.shift)]
    return [*rows, [0, 0, 0, 1]]


def _plate(plate: Plate, plan: TargetPlan) -> Document:
    target = plan.target
    body: dict[str, Any] = {
        "file": plate.file,
        "side_file": plate.side_file,
        "material": target.material.name,
        "time_s": rounded(_seconds(plate.seconds, plate.bands, target), 1),
        **_usage(plan, [plate]),
        "model_time_s": _corrections(target) and rounded(plate.seconds, 1),
        "layers": _bands(plate.bands),
        "slow_layers": [[each.start + 1, each.stop] for each in plate.slow_layers],
        **plate.details,
        "placements": [{"part": each.part, "matrix": _matrix(each)} for each in plate.placements],
    }
    return {key: value for key, value in body.items() if value or key in ("time_s", "material_g", "cost")}


def option_document(option: Option, target: Target) -> Document:
    return {
        **({"reason": option.reason} if option.reason else {}),
        **({"goals": goals_document(option.weights)} if option.weights else {}),
        **_score(option.deviation, option.penalties, target.goals),
        "time_s": rounded(_seconds(option.seconds, option.bands, target), 1),
        "parts": {
            part.name: _stance(option.stances[part.name]) | _own(part, option.parameters, target)
            for part in target.parts
        },
        "layers": _bands(option.bands),
        "parameters": _parameters(shared_parameters(option.parameters), target),
    }
