"""What a user is told of predictions that cannot be relied on."""

from collections.abc import Iterator, Mapping

from ...diagnostics import Code, Diagnostic, Finding, listing
from ...ir.dimensions import LENGTH
from ...ir.job import Target
from ...ir.parameters import differing, parameters_for
from ...ir.plan import PartPlan, Prediction, SizeOutcome


def verdict_diagnostics(part: PartPlan, target: Target, parameters: Mapping[str, float]) -> Iterator[Diagnostic]:
    name = part.part.name
    for prediction in part.predictions:
        if prediction.unmeasured:
            yield _extrapolated(prediction, name, target)
        if is_unproven(prediction):
            yield _unproven(prediction, name, target)
        if prediction.size and prediction.size.coarser and not prediction.requirement.is_general:
            yield _too_fine(prediction, prediction.size, name, target)
        for setting, usual in prediction.forced.items():
            show = target.machine.settings()[setting].dimension.show
            chosen = show(parameters_for(part.part, parameters)[setting])
            whose = f" for `{name}`" * (setting in differing(part.part, parameters))
            yield Diagnostic(
                Code.SETTING_MOVED,
                f"`{setting}` is {chosen}{whose} on target `{target.name}`, not the profile's {show(usual)}",
                prediction.requirement.span,
                "by a stand-in's estimate, nothing else meets this limit",
                f"set `{setting}` in the target to keep it, or give it a `range` to allow the move",
                findings=(_finding("setting_moved", prediction, name, setting=setting),),
            )


def is_unproven(prediction: Prediction) -> bool:
    """Whether a `required` limit holds only on the word of a stand-in."""
    return prediction.requirement.required and prediction.verdict == "unproven"


def _unproven(prediction: Prediction, part: str, target: Target) -> Diagnostic:
    """An error if the target asks for evidence, and otherwise a warning."""
    requirement, is_error = prediction.requirement, target.evidence == "measured"
    terms = f"its {listing(prediction.stand_ins, 'and')} term" + (" is", "s are")[len(prediction.stand_ins) > 1]
    estimate = LENGTH.show(float(f"{prediction.value:.4g}"))
    return Diagnostic(
        Code.NO_EVIDENCE if is_error else Code.UNPROVEN,
        f"the required {requirement.kind} of `{requirement.faces.name}` is unproven on target `{target.name}`",
        requirement.span,
        f"the estimate, {estimate}, is {'within' if prediction.met else 'over'} the limit, but {terms} illustrative",
        "measure a print with `sff inspection`, and give the sheet to `sff calibrate fit`"
        if requirement.size
        else f"measure it, starting with `sff calibrate coupons --machine {target.machine.name}`",
        ("the target says `evidence = measured`",) * is_error,
        findings=(_finding("unproven", prediction, part),),
    )


def _too_fine(prediction: Prediction, size: SizeOutcome, part: str, target: Target) -> Diagnostic:
    requirement = prediction.requirement
    steps = " and ".join(f"{noun} ({LENGTH.show(round(length, 4))})" for noun, length in size.coarser)
    return Diagnostic(
        Code.FINE_ZONE,
        f"the {requirement.kind} of `{requirement.faces.name}` has a zone finer than target `{target.name}` resolves",
        requirement.span,
        f"it is {LENGTH.show(round(2 * requirement.limit, 6))} wide, less than {steps}",
        "widen the zone, or machine the face after printing",
        findings=(_finding("fine_zone", prediction, part),),
    )


def _extrapolated(prediction: Prediction, part: str, target: Target) -> Diagnostic:
    requirement = prediction.requirement
    subject = f"the {requirement.kind} of `{requirement.faces.name}`"
    return Diagnostic(
        Code.UNMEASURED,
        f"{subject} is predicted outside its model's range on target `{target.name}`",
        requirement.span,
        help="the estimate may not hold: measure there too, or keep the target within the range",
        notes=prediction.unmeasured,
        findings=(_finding("extrapolated", prediction, part),),
    )


def _finding(kind: str, prediction: Prediction, part: str, **details: str) -> Finding:
    requirement = prediction.requirement
    return Finding(kind, part, details={"requirement": requirement.kind, "face": requirement.faces.name, **details})
