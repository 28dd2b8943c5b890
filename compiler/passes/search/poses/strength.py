"""The share of its strength that a part keeps along a direction, which depends only on how the layers lie.

Hankinson's formula joins the material's ratio r across layers to 1 within them: r / (sin^2 + r cos^2), for the angle
between the direction and the layers.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ....diagnostics import Code, Diagnostic, Finding, SffError, fail, listing
from ....geometry.core.arrays import Flags, Floats, lengths, unit
from ....geometry.printability.rotations import distinct, sphere_samples
from ....ir.job import Part, Strength, Target
from ....ir.plan import StrengthPrediction, Verdict
from ....ir.settings import Basis
from ...candidates.bound_part import BoundPart
from ...faces.selector_text import direction_text

_DECIMALS = 6  # of a share: far above the last bits of a pose, and below anything that a spec would ask
_STEP = 0.5  # of a limit's deviation, for missing it at all. A load does not care that a part is nearly strong enough
_SEEDS, _SAMPLES, _ROUNDS, _MOST = 12, 64, 60, 24
_INSIDE = 0.999  # of the sine that a limit allows
_APART = np.radians(12)


def _directions(part: Part) -> Floats:
    return np.array([limit.direction for limit in part.strengths]).reshape(-1, 3)


def _limits(part: Part) -> Floats:
    return np.round([limit.limit for limit in part.strengths], _DECIMALS)


def shares_of(bound: BoundPart, ups: Floats) -> Floats:
    """(ups, limits)."""
    ratio, across = bound.target.material.strength_ratio, (ups @ _directions(bound.part).T) ** 2
    return np.asarray(np.round(ratio / (across + ratio * (1 - across)), _DECIMALS))


def is_strong(bound: BoundPart, ups: Floats, *, only_required: bool = True) -> Flags:
    counts = np.array([limit.required or not only_required for limit in bound.part.strengths], bool)
    return np.asarray(~((shares_of(bound, ups) < _limits(bound.part)) & counts).any(axis=1))


def weakness(bound: BoundPart, ups: Floats) -> Floats:
    """The part's deviation from the goal, from 0 to 1."""
    if not bound.part.strengths:
        return np.zeros(len(ups))
    shortfall = np.maximum(1 - shares_of(bound, ups) / _limits(bound.part), 0)
    weights = np.array([limit.weight for limit in bound.part.strengths])
    return np.asarray((_STEP * (shortfall > 0) + (1 - _STEP) * shortfall) @ weights / weights.sum())


def total_weakness(parts: Sequence[tuple[BoundPart, Floats]]) -> float:
    """Of parts, each with its `up`."""
    own = [(sum(limit.weight for limit in bound.part.strengths), bound, up) for bound, up in parts]
    total = sum(weight * float(weakness(bound, up[None])[0]) for weight, bound, up in own if weight)
    return total and total / sum(weight for weight, _, _ in own)


def strong_ups(bound: BoundPart, seeds: Floats) -> Floats:
    """Directions that meet the limits, or come close: the nearest to some seeds first, then some from all around.

    A limit allows a band of directions about a great circle, so a direction is turned into each band in turn.
    """
    ratio, part = bound.target.material.strength_ratio, bound.part
    sines = np.sqrt(np.clip(ratio * (1 / _limits(part) - 1) / max(1 - ratio, 1e-12), 0, 1)) * _INSIDE
    hard = np.array([limit.required for limit in part.strengths])
    found = []
    for wanted in (np.ones_like(hard), hard)[: 1 + (hard.any() and not hard.all())]:
        ups: Floats = np.r_[seeds[:_SEEDS], sphere_samples(_SAMPLES)]
        for _ in range(_ROUNDS):
            for direction, sine in zip(_directions(part)[wanted], sines[wanted]):
                ups = _into_band(ups, direction, sine)
        found.append(ups[distinct(ups, _APART)][:_MOST])
    return unit(np.concatenate(found))


def _into_band(ups: Floats, direction: Floats, sine: float) -> Floats:
    along = ups @ direction
    aside, inside = ups - along[:, None] * direction, np.clip(along, -sine, sine)[:, None]
    turns = lengths(aside) > 1e-6  # one right along the direction has no nearest way, and the samples stand in for it
    return np.asarray(inside[turns] * direction + np.sqrt(1 - inside[turns] ** 2) * unit(aside[turns]))


def strength_predictions(bound: BoundPart, up: Floats) -> tuple[StrengthPrediction, ...]:
    material, found = bound.target.material, []
    stated = material.basis("strength_ratio") if "strength_ratio" in material.origins else Basis.ILLUSTRATIVE
    for limit, share, least in zip(bound.part.strengths, shares_of(bound, up[None])[0].tolist(), _limits(bound.part)):
        sine = round(abs(float(up @ limit.direction)), _DECIMALS)
        # Within the layers the ratio plays no part, and at a slant the formula does too.
        basis = Basis.DERIVED if sine == 0 else stated if sine == 1 else min(stated, Basis.DERIVED)
        met = bool(share >= least)
        verdict: Verdict = "unproven" if basis == Basis.ILLUSTRATIVE else "met" if met else "missed"
        found.append(StrengthPrediction(limit, share, met, verdict, basis, float(np.arcsin(sine))))
    return tuple(found)


def unproven_strengths(predictions: Sequence[StrengthPrediction], part: str, target: Target) -> Iterator[Diagnostic]:
    """An error if the target asks for evidence, and otherwise a warning."""
    is_error = target.evidence == "measured"
    for prediction in predictions:
        if (limit := prediction.requirement).required and prediction.verdict == "unproven":
            yield Diagnostic(
                Code.NO_EVIDENCE if is_error else Code.UNPROVEN,
                f"the required strength along `{limit.name}` is unproven on target `{target.name}`",
                limit.span,
                f"the estimate is {_percent(prediction.value)}, but the `strength_ratio` of "
                f"`{target.material.name}` is illustrative",
                "break bars printed flat and upright, and give the material `strength_ratio = measured(...)`",
                ("the target says `evidence = measured`",) * is_error,
                findings=(Finding("unproven", part, details={"requirement": "strength", "face": limit.name}),),
            )


def too_weak(bound: BoundPart, ups: Floats) -> SffError:
    """Of a part none of whose allowed `ups` meets its required limits."""
    part, material = bound.part, bound.target.material
    hard = [index for index, limit in enumerate(part.strengths) if limit.required]
    shares, limits = shares_of(bound, ups)[:, hard], [part.strengths[index] for index in hard]
    reached = shares / _limits(part)[hard]
    note = f"`{material.name}` keeps {_percent(material.strength_ratio)} of its strength across layers"
    free = "free its `orientation`, " * bool(part.orientation.directions)
    for column, limit in enumerate(limits):
        if reached[best := int(reached[:, column].argmax()), column] < 1:
            value = _percent(shares[best, column])
            label = f"the best reachable is {value} (up = {direction_text(ups[best], '+')})"
            help = f"{free}lower the limit to {value}, or drop `required`"
            return fail(
                Code.UNREACHABLE, f"{_subject([limit])} cannot be met", limit.span, label=label, help=help, notes=[note]
            )
    best = int(reached.min(axis=1).argmax())
    label = f"the nearest is {' and '.join(map(_percent, shares[best]))} (up = {direction_text(ups[best], '+')})"
    message, help = (
        f"{_subject(limits)} cannot be met together",
        f"{free}lower one of the limits, or drop its `required`",
    )
    return fail(Code.CONFLICT, message, limits[-1].span, label=label, help=help, notes=[note])


def _subject(limits: Sequence[Strength]) -> str:
    return f"strength along {listing((limit.name for limit in limits), 'and')}"


def _percent(share: float) -> str:
    """Rounded down, so that a limit set to it can be met."""
    return f"{np.floor(1000 * share + 1e-6) / 10:g} %"
