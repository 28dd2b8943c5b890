"""Plans and explanations as text, rendered from their JSON."""

import textwrap
from collections.abc import Iterator

from ..ir.goals import GOALS
from ..plan import display
from ..plan.display import direction, duration, small_length, table
from ..plan.schema import Document
from .composition_text import constituent_lines

_WIDTH = 116
_TERMS = {
    "steps": "stair steps: layer thickness x slope",
    "landing": "a level face that falls between layer boundaries",
    "surface": "the machine's roughness on a face with no steps",
    "facets": "the flat facets that stand for a round face in the part's mesh",
    "supports": "support contact",
    "process": "process parameters, by the machine's response surface",
}
_CRITERIA = {
    "non_stepped_area_mm2": "unstepped mm2",
    "critical_area_mm2": "critical mm2",
    "worst_quality_mm2": "poor mm2",
    "min_height_mm": "height mm",
    "fewest_supports": "points",
}


def plan_text(document: Document) -> str:
    return "\n\n".join("\n".join(_target(name, target)) for name, target in document["targets"].items())


def _field(label: str, text: str, indent: str = "  ") -> list[str]:
    head = f"{indent}{label:<{13 - len(indent) + 2}}"
    # Lines break between the items of a list, not inside one.
    words = text.replace(" ", "\0").replace(",\0", ", ").replace(";\0", "; ")
    lines = textwrap.wrap(words, _WIDTH, initial_indent=head, subsequent_indent=" " * len(head), break_long_words=False)
    return [line.replace("\0", " ") for line in lines]


def _target(name: str, target: Document) -> Iterator[str]:
    weights = ", ".join(f"{goal} {target['goals'][goal]:.3g}" for goal in GOALS)
    deviations = ", ".join(f"{goal} {target['deviation'][goal]:.3f}" for goal in GOALS)
    graded = "materials" in target and all("constituents_mm3" in part for part in target["parts"].values())
    materials = dict.fromkeys(target["materials"].values()) if graded else [target["material"]]
    yield f"target {name}: {', '.join([target['machine'], *materials])}"
    yield from _field("goals", weights + " (the machine's defaults)" * target["default_goals"])
    yield from _field("deviation", f"{target['deviation']['total']:.3f} ({deviations})")
    yield from _field("time", f"{duration(target['time_s'])} ({display.time_basis(target)})")
    yield from _field("material", f"{target['material_mm3'] / 1000:.2f} ml")
    yield from _field("parameters", display.settings(target["parameters"]))
    for part_name, part in target["parts"].items():
        yield ""
        yield from _part(part_name, part, target)
    for plate in target["plates"]:
        count, copies = sum(band["count"] for band in plate["layers"]), len(plate["placements"])
        yield ""
        yield f"  plate {plate['file']}: {copies} part{'s' * (copies > 1)}, {count} layers, {duration(plate['time_s'])}"
        yield from _field("layers", display.bands(plate["layers"]), "    ")
        if slow := plate.get("slow_layers"):
            yield from _field("recoat", "slower in layers " + ", ".join(f"{a}-{b}" for a, b in slow), "    ")
    if target["alternatives"]:
        yield "\n  runners-up"
        rows = (
            [f"{each['deviation']['total']:.3f}", *_option(each), each["reason"]] for each in target["alternatives"]
        )
        yield from table([["deviation", "up", "layers", "time", "why it lost"], *rows], "    ")
        yield from _criteria(target)
    if "pareto" in target:
        yield "\n  Pareto front"
        rows = (
            [*(f"{each['deviation'][goal]:.3f}" for goal in GOALS), *_option(each), _weights(each["goals"])]
            for each in target["pareto"]
        )
        yield from table([[*GOALS, "up", "layers", "time", "best for"], *rows], "    ")


def _weights(goals: Document) -> str:
    return "; ".join(f"{goal} = {weight:.2g}" for goal, weight in goals.items() if weight)


def _part(name: str, part: Document, target: Document) -> Iterator[str]:
    facts = [f"up = {direction(part['up'])}", f"{part['height_mm']:.2f} mm high", f"{part['volume_mm3'] / 1000:.2f} ml"]
    facts += [f"{part['support_points']} support points"] * bool(part["support_points"])
    yield f"  part {name}" + f" x {part['copies']}" * (part["copies"] > 1) + ": " + ", ".join(facts)
    yield from constituent_lines(part, target, "    ")
    if hollow := part.get("hollow"):
        removed, holes = hollow["removed_mm3"] / 1000, len(hollow["holes"])
        yield f"    hollowed to {hollow['wall_mm']:g} mm: {removed:.2f} ml removed, {holes} hole{'s' * (holes != 1)}"
    if "ties" in part:
        yield f"    best by {part['best_by']}: " + ", ".join(map(direction, part["ties"]))
    if part["requirements"]:
        rows = (
            [
                _heading(each),
                small_length(each["limit_mm"]),
                display.predicted(each),
                _verdict(each),
                each["basis"],
            ]
            for each in part["requirements"]
        )
        yield from table([["requirement", "limit", "predicted", "", "basis"], *rows], "    ")


def _heading(each: Document) -> str:
    return display.requirement(each) + "".join(f" ({key})" for key in ("required", "default") if each[key])


def _verdict(each: Document) -> str:
    some = f" on {each['faces_missed']} of {each['faces']} faces" * (each["faces"] > 1)
    return "met" if each["met"] else "MISSED" + some


def _option(option: Document) -> list[str]:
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
        yield "\n  finalists by Lan's criteria"
        ordered = sorted(rows.items(), key=lambda item: item[0][0])
        yield from table([["part", "up", *_CRITERIA.values()], *([*key, *row] for key, row in ordered)], "    ")


def explanation_text(document: Document) -> str:
    lines = []
    for name, target in document["targets"].items():
        lines += [f"target {name}: {target['machine']}", f"  the plan: {_brief(target['plan'])}", ""]
        for each in target["requirements"]:
            lines += [*_explained(each, target["plan"]), ""]
        lines += ["  no requirement covers this face", ""] * (not target["requirements"])
    return "\n".join(lines[:-1])


def _brief(option: Document) -> str:
    up, layers, time = _option(option)
    return f"up = {up}; layers {layers}; {time}; deviation {option['deviation']['total']:.3f}"


def _explained(each: Document, plan: Document) -> Iterator[str]:
    limit, predicted = small_length(each["limit_mm"]), display.predicted(each)
    yield f"  {_heading(each)} <= {limit}: {_verdict(each)}, at {predicted} ({each['basis']})"
    terms = sorted(each["terms_mm"].items(), key=lambda item: -item[1])
    yield from table(([small_length(value), _TERMS[name]] for name, value in terms), "    ")
    if other := each.get("plan_that_meets_it"):
        seconds, rise = other["time_s"] - plan["time_s"], other["deviation"]["total"] - plan["deviation"]["total"]
        changed = {key: value for key, value in other["parameters"].items() if value != plan["parameters"][key]}
        yield f"    `required` would meet it with {_brief(other)}"
        if changed:
            yield f"    and {display.settings(changed)}"
        change = f"{duration(abs(seconds))} {'more' if seconds >= 0 else 'less'}"
        yield f"    that takes {change}, and moves the deviation by {rise:+.3f}"
        if each["then_missed"]:
            yield f"    and then misses {', '.join(each['then_missed'])}"
    elif other := each.get("best_plan"):
        cause = "another `required` limit rules it out" if each["conflicts"] else "no plan meets it"
        yield f"    {cause}; the best reachable is {small_length(each['best_reachable_mm'])}, with {_brief(other)}"
