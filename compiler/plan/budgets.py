"""A target's `budgets` in plan.json, and what a user is told of them. All of it is read off the finished plan."""

from collections.abc import Iterator, Mapping, Sequence

from ..diagnostics import Code, Diagnostic
from ..ir.budgets import BUDGETS, Budget
from ..ir.job import Job, Target, spec_name
from ..ir.settings import Basis
from . import display
from .schema import Document

_REMEDIES = {
    "time": "allow thicker `layers`, or build fewer copies",
    "support": "free the parts' `orientation`",
    "mass": "use less infill or `hollow` the parts, or build fewer copies",
    "cost": "allow thicker `layers`, use less material, or build fewer copies",
}
_STAND_INS = {"time": "time", "mass": "density", "cost": "time or density"}
_PROOFS = {
    "time": "measure the machine's `time_factor` with `sff calibrate`",
    "mass": "give the material's `density`, and a powder's `powder_density`, as `measured(...)`",
}
_PROOFS["cost"] = ", and ".join(_PROOFS.values())


def spent_by(target: Document) -> dict[str, float]:
    support = sum(part["support_mm3"] * part["copies"] for part in target["parts"].values())
    spent = target["time_s"], round(support, 1), target["material_g"], target.get("cost", 0)
    return dict(zip(BUDGETS, spent))


def with_budgets(plan: Document, batches: Sequence[Target]) -> Document:
    """Of a joined plan."""
    targets = dict(plan["targets"])
    for batch in batches:
        if batch.budgets:
            target = targets[spec_name(batch.name)]
            targets[spec_name(batch.name)] = target | {"budgets": [_judged(one, target) for one in batch.budgets]}
    return plan | {"targets": targets}


def _judged(budget: Budget, target: Document) -> Document:
    time, mass = (Basis[target[key].upper()] for key in ("time_basis", "density_basis"))
    has_rate = f"machine {target['machine']}" not in target.get("unpriced", ())
    bases = {"time": time, "support": Basis.DERIVED, "mass": mass, "cost": min(mass, time if has_rate else mass)}
    value, suffix, basis = spent_by(target)[budget.kind], BUDGETS[budget.kind].suffix, bases[budget.kind]
    met = value <= (limit := round(budget.limit, 6))
    return {
        "kind": budget.kind,
        f"limit{suffix}": limit,
        f"predicted{suffix}": value,
        "met": met,
        "verdict": "unproven" if basis == Basis.ILLUSTRATIVE else "met" if met else "missed",
        "basis": basis.word,
    }


def with_least(target: Document, least: Mapping[str, float]) -> Document:
    """With the least that any plan spent, in each budget that is broken."""
    budgets = [
        budget if budget["met"] else budget | {f"least{BUDGETS[budget['kind']].suffix}": least[budget["kind"]]}
        for budget in target["budgets"]
    ]
    return target | {"budgets": budgets}


def over_budget(target: Document) -> list[str]:
    return [budget["kind"] for budget in target.get("budgets", ()) if not budget["met"]]


def budget_diagnostics(job: Job, plan: Document, reviewed: str = "") -> Iterator[Diagnostic]:
    """Errors for those that are broken. Where a `reviewed` plan is built, its decisions stand, and these only warn."""
    for name, target in {spec_name(batch.name): batch for batch in job.targets}.items():
        for budget, judged in zip(target.budgets, plan["targets"][name].get("budgets", ())):
            limit, value = (display.budget_figure(judged, key) for key in ("limit", "predicted"))
            subject, label = f"the budget of {budget.kind}", f"the plan takes {value} ({judged['basis']})"
            if not judged["met"] and reviewed:
                message = f"{subject} is now predicted to be broken on target `{name}`"
                help = f"the decisions of `{reviewed}` are built as they were reviewed; plan it afresh to meet {limit}"
                yield Diagnostic(Code.NOW_MISSED, message, budget.span, label, help)
            elif not judged["met"]:
                yield _broken(budget, judged, name, label)
            elif judged["verdict"] == "unproven":
                is_error = target.evidence == "measured"
                yield Diagnostic(
                    Code.NO_EVIDENCE if is_error else Code.UNPROVEN,
                    f"{subject} is unproven on target `{name}`",
                    budget.span,
                    f"the estimate, {value}, is within the limit, but the {_STAND_INS[budget.kind]} is illustrative",
                    _PROOFS[budget.kind],
                    ("the target says `evidence = measured`",) * is_error,
                )


def _broken(budget: Budget, judged: Document, target: str, label: str) -> Diagnostic:
    suffix = BUDGETS[budget.kind].suffix
    least, subject = judged[f"least{suffix}"], f"the budget of {budget.kind}"
    if least <= judged[f"limit{suffix}"]:
        message = f"{subject} cannot be met together with the other budgets of target `{target}`"
        return Diagnostic(Code.OVER_BUDGET, message, budget.span, label, "raise one of them")
    enough = display.stated_budget(budget.kind, least, rounded_up=True)
    label += f", and the least found is {display.spending(budget.kind, least)}" * (least < judged[f"predicted{suffix}"])
    help = f"raise it to {enough}, or {_REMEDIES[budget.kind]}"
    return Diagnostic(Code.OVER_BUDGET, f"{subject} cannot be met on target `{target}`", budget.span, label, help)
