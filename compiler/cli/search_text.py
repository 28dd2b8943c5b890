"""How the planner came to a plan, as text: its goals, the plans that lost, and what meeting a limit would take."""

from collections.abc import Iterator

from ..ir.goals import GOALS
from ..plan import display
from ..plan.display import direction, duration, small_length
from ..plan.schema import Document
from . import size_text
from .columns import field, fitted, fitted_table

_TERMS = {
    "steps": "stair steps: layer thickness x slope",
    "landing": "a level face that falls between layer boundaries",
    "surface": "the machine's roughness on a face with no steps",
    "facets": "the flat facets that stand for a round face in the part's mesh",
    "supports": "support contact",
    "process": "the machine's response to its parameters, and to the face's span, thickness and supports",
    **size_text.TERMS,
}
_CRITERIA = {
    "non_stepped_area_mm2": "unstepped mm2",
    "critical_area_mm2": "critical mm2",
    "worst_quality_mm2": "poor mm2",
    "min_height_mm": "height mm",
    "fewest_supports": "points",
}


def reason_lines(target: Document) -> Iterator[str]:
    weights = ", ".join(f"{goal} {weight:.3g}" for goal, weight in target["goals"].items())
    deviations = ", ".join(f"{goal} {target['deviation'][goal]:.3f}" for goal in GOALS if goal in target["deviation"])
    yield ""
    yield from field("goals", weights + " (the machine's defaults)" * target["default_goals"])
    yield from field("deviation", f"{target['deviation']['total']:.3f} ({deviations})")
    if penalties := target.get("penalties"):
        yield from field("penalties", _penalties(penalties) + " (counted in the deviation)")
    if target["alternatives"]:
        yield from ["", "  runners-up"]
        options = target["alternatives"]
        rows = [[f"{option['deviation']['total']:.3f}", *option_cells(option)] for option in options]
        yield from fitted_table([["deviation", "up", "layers", "time"], *rows])
        yield from ["", "  why they lost"]
        for option, (total, *_) in zip(options, rows):
            paid = f" (penalties: {_penalties(option['penalties'])})" if option.get("penalties") else ""
            yield f"    {total}  {option['reason']}{paid}"
        yield from _criteria(target)


def front_lines(target: Document) -> Iterator[str]:
    front = target["pareto"]
    goals = [goal for goal in GOALS if any(goal in option["deviation"] for option in front)]
    rows = (
        [
            *(f"{option['deviation'].get(goal, 0):.3f}" for goal in goals),
            *option_cells(option),
            _weights(option["goals"]),
        ]
        for option in front
    )
    yield from ["", "  Pareto front", *fitted_table([[*goals, "up", "layers", "time", "best for"], *rows])]


def _penalties(penalties: Document) -> str:
    return ", ".join(f"{name} {amount:.2g}" for name, amount in penalties.items())


def _weights(goals: Document) -> str:
    return "; ".join(f"{goal} = {weight:.2g}" for goal, weight in goals.items() if weight)


def heading(each: Document) -> str:
    return display.requirement(each) + "".join(
        f" ({key})" for key in ("required", "default", "general") if each.get(key)
    )


def option_cells(option: Document) -> list[str]:
    ups = {name: direction(part["up"]) for name, part in option["parts"].items()}
    up = ", ".join(ups.values() if len(ups) == 1 else (f"{name} {each}" for name, each in ups.items()))
    return [up, display.band_totals(option["layers"]), duration(option["time_s"])]


def _criteria(target: Document) -> Iterator[str]:
    rows = {
        (name, direction(part["up"])): [f"{part['criteria'][key]:.6g}" for key in _CRITERIA]
        for option in (target, *target["alternatives"])
        for name, part in option["parts"].items()
        if "criteria" in part
    }
    if rows:
        yield from ["", "  finalists by Lan's criteria"]
        ordered = sorted(rows.items(), key=lambda item: item[0][0])
        yield from fitted_table([["part", "up", *_CRITERIA.values()], *([*key, *row] for key, row in ordered)])


def explanation_text(document: Document) -> str:
    lines = []
    for name, target in document["targets"].items():
        lines += [f"target {name}: {target['machine']}", f"  the plan: {_brief(target['plan'])}", ""]
        for each in target["requirements"]:
            lines += [*_explained(each, target["plan"]), ""]
        lines += ["  no requirement covers this face", ""] * (not target["requirements"])
        if hint := display.calibration_hint(target, target["requirements"]):
            lines += [f"  unproven: {hint}", ""]
    return "\n".join(piece for line in lines[:-1] for piece in fitted(line))


def _brief(option: Document) -> str:
    up, layers, time = option_cells(option)
    return f"up = {up}; layers {layers}; {time}; deviation {option['deviation']['total']:.3f}"


def _explained(each: Document, plan: Document) -> Iterator[str]:
    outcome = f"{display.verdict(each)}, at {display.predicted(each)} ({each['basis']})"
    yield f"  {heading(each)} {display.bound(each)}: {outcome}"
    if each["kind"] == "strength":
        yield f"    that direction lies at {each['to_layers_deg']:g} deg to the layers"
        return
    yield from size_text.size_lines(each)
    terms = sorted(each["terms_mm"].items(), key=lambda item: -item[1])
    stand_ins = each.get("illustrative_terms", ())
    yield from fitted_table(
        [small_length(value), _TERMS[name] + " (illustrative)" * (name in stand_ins)] for name, value in terms
    )
    if other := each.get("plan_that_meets_it"):
        seconds, rise = other["time_s"] - plan["time_s"], other["deviation"]["total"] - plan["deviation"]["total"]
        changed = {key: value for key, value in other["parameters"].items() if value != plan["parameters"][key]}
        yield f"    `required` would bring the estimate within it with {_brief(other)}"
        if changed:
            yield f"    and {display.settings(changed)}"
        change = f"{duration(abs(seconds))} {'more' if seconds >= 0 else 'less'}"
        yield f"    that takes {change}, and moves the deviation by {rise:+.3f}"
        if each["then_missed"]:
            yield f"    and then misses {', '.join(each['then_missed'])}"
    elif other := each.get("best_plan"):
        cause = "another `required` limit rules it out" if each["conflicts"] else "no plan meets it"
        yield f"    {cause}; the best reachable is {small_length(each['best_reachable_mm'])}, with {_brief(other)}"
