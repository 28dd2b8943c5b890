"""Plans and explanations as text, rendered from their JSON."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest

from ..ir.goals import GOALS
from ..plan import display
from ..plan.batches import split
from ..plan.display import direction, duration, small_length, table
from ..plan.schema import Document
from . import size_text
from .composition_text import constituent_lines

_WIDTH = 116
_NARROWEST = 12  # a column of a table is not wrapped to less
_ADDS_SUPPORTS = ("prusa_project", "orca_project", "png_stack")  # formats whose reader makes the supports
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


def plan_text(document: Document, *, verbose: bool = False) -> str:
    """What an operator checks comes first. `verbose` adds how the planner came to it."""
    blocks = (_target(name, target, verbose) for name, target in split(document)["targets"].items())
    return "\n\n".join("\n".join(piece for line in block for piece in _fitted(line)) for block in blocks)


def _fitted(line: str) -> list[str]:
    """A line that long names make too wide goes on below."""
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    return textwrap.wrap(line, _WIDTH, subsequent_indent=indent) if len(line) > _WIDTH else [line]


def _field(label: str, text: str, indent: str = "  ") -> list[str]:
    head = f"{indent}{label:<{13 - len(indent) + 2}}"
    # Lines break between the items of a list, not inside one.
    words = text.replace(" ", "\0").replace(",\0", ", ").replace(";\0", "; ")
    lines = textwrap.wrap(
        words,
        _WIDTH,
        initial_indent=head,
        subsequent_indent=" " * len(head),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace("\0", " ") for line in lines]


def _table(rows: Iterable[Sequence[str]], indent: str = "    ") -> list[str]:
    """The widest column is wrapped, if the table would not fit otherwise."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows)]
    while (excess := len(indent) + sum(widths) + 2 * (len(widths) - 1) - _WIDTH) > 0 and max(widths) > _NARROWEST:
        widths[widths.index(max(widths))] -= min(excess, 1)
    cells = ([textwrap.wrap(cell, width or 1) for cell, width in zip(row, widths)] for row in rows)
    return table((line for row in cells for line in zip_longest(*row, fillvalue="")), indent)


def _target(name: str, target: Document, verbose: bool) -> Iterator[str]:
    graded = "materials" in target and all("constituents_mm3" in part for part in target["parts"].values())
    materials = dict.fromkeys(target["materials"].values()) if graded else [target["material"]]
    yield f"target {name}: {', '.join([target['machine'], *materials])}"
    yield from _field("time", f"{duration(target['time_s'])} ({display.time_basis(target)})")
    yield from _field("material", display.amount(target))
    yield from _settings(target)
    for index, line in enumerate(display.finding_lines(target.get("findings", [])) or ["none"]):
        yield from _field("" if index else "findings", line)
    if "kept" in target:
        yield from _kept(target["kept"])
    for part_name, part in target["parts"].items():
        yield ""
        yield from _part(part_name, part, target, verbose)
    for plate in target["plates"]:
        count, copies = sum(band["count"] for band in plate["layers"]), len(plate["placements"])
        yield ""
        yield f"  plate {plate['file']}: {copies} part{'s' * (copies > 1)}, {count} layers, {duration(plate['time_s'])}"
        yield from _field("layers", display.bands(plate["layers"]), "    ")
        if slow := plate.get("slow_layers"):
            yield from _field("recoat", "slower in layers " + ", ".join(f"{a}-{b}" for a, b in slow), "    ")
    if hint := display.calibration_hint(target, (e for part in target["parts"].values() for e in part["requirements"])):
        yield from ["", *_field("unproven", hint)]
    if verbose:
        yield from _reasons(target)
    if "pareto" in target:
        yield from ["", "  Pareto front"]
        rows = (
            [*(f"{each['deviation'][goal]:.3f}" for goal in GOALS), *_option(each), _weights(each["goals"])]
            for each in target["pareto"]
        )
        yield from _table([[*GOALS, "up", "layers", "time", "best for"], *rows])


def _kept(kept: Document) -> Iterator[str]:
    moved = [name for name in kept["poses"] if name not in kept["places"]]
    groups = (("the pose and place", kept["places"]), ("the pose", moved))
    things = [f"{what} of {', '.join(names)}" for what, names in groups if names]
    things += [f"the {key}" for key in ("layers", "parameters") if kept[key]]
    yield from _field("kept", "; ".join(things) or "nothing")
    for index, (what, reason) in enumerate(kept["not_kept"].items()):
        yield from _field("" if index else "not kept", f"{what} ({reason})")


def _settings(target: Document) -> Iterator[str]:
    settings = target["parameters"] | target.get("setup", {})
    exposed = [each for each in target.get("layer_settings", ()) if "exposure_s" in each]
    if exposed:
        settings.pop("exposure_s", None)  # that of the thinnest layer
        text = ", ".join(f"{each['exposure_s']:g} s at {each['thickness_mm']:g} mm" for each in exposed)
        if {"bottom_exposure_s", "bottom_layers"} <= settings.keys():
            seconds, count = settings.pop("bottom_exposure_s"), settings.pop("bottom_layers")
            text += f"; {seconds:g} s for the first " + (f"{count} layers" if count != 1 else "layer")
        yield from _field("exposure", text)
    yield from _field("settings", display.settings(settings))


def _reasons(target: Document) -> Iterator[str]:
    weights = ", ".join(f"{goal} {target['goals'][goal]:.3g}" for goal in GOALS)
    deviations = ", ".join(f"{goal} {target['deviation'][goal]:.3f}" for goal in GOALS)
    yield ""
    yield from _field("goals", weights + " (the machine's defaults)" * target["default_goals"])
    yield from _field("deviation", f"{target['deviation']['total']:.3f} ({deviations})")
    if penalties := target.get("penalties"):
        yield from _field("penalties", _penalties(penalties) + " (counted in the deviation)")
    if target["alternatives"]:
        yield from ["", "  runners-up"]
        options = target["alternatives"]
        rows = [[f"{option['deviation']['total']:.3f}", *_option(option)] for option in options]
        yield from _table([["deviation", "up", "layers", "time"], *rows])
        yield from ["", "  why they lost"]
        for option, (total, *_) in zip(options, rows):
            paid = f" (penalties: {_penalties(option['penalties'])})" if option.get("penalties") else ""
            yield f"    {total}  {option['reason']}{paid}"
        yield from _criteria(target)


def _penalties(penalties: Document) -> str:
    return ", ".join(f"{name} {amount:.2g}" for name, amount in penalties.items())


def _weights(goals: Document) -> str:
    return "; ".join(f"{goal} = {weight:.2g}" for goal, weight in goals.items() if weight)


def _part(name: str, part: Document, target: Document, verbose: bool) -> Iterator[str]:
    facts = [f"up = {direction(part['up'])}", f"{part['height_mm']:.2f} mm high", f"{part['volume_mm3'] / 1000:.2f} ml"]
    facts.append(_supports(part, target))
    yield f"  part {name}" + f" x {part['copies']}" * (part["copies"] > 1) + ": " + ", ".join(facts)
    yield from constituent_lines(part, target, "    ")
    if hollow := part.get("hollow"):
        removed, holes = hollow["removed_mm3"] / 1000, len(hollow["holes"])
        yield f"    hollowed to {hollow['wall_mm']:g} mm: {removed:.2f} ml removed, {holes} hole{'s' * (holes != 1)}"
    if (level := part.get("level_faces")) and (level["heights"] > 1 or not level["landed"] or verbose):
        missed = f"; the worst misses by {small_length(level['worst_miss_mm'])}" * (level["landed"] < level["heights"])
        yield f"    level faces land on a layer at {level['landed']} of {level['heights']} heights{missed}"
    if "ties" in part:
        yield f"    best by {part['best_by']}: " + ", ".join(map(direction, part["ties"]))
    if requirements := [
        each for each in size_text.listed(part["requirements"], verbose) if verbose or not each.get("default")
    ]:
        rows = (
            [
                _heading(each),
                small_length(each["limit_mm"]),
                display.predicted(each),
                display.verdict(each),
                each["basis"],
            ]
            for each in requirements
        )
        yield from _table([["requirement", "limit", "predicted", "verdict", "basis"], *rows])
        yield from _table(size_text.size_rows(requirements))
    yield from size_text.general_lines(part["requirements"], verbose)


def _supports(part: Document, target: Document) -> str:
    points, volume = part["support_points"], part.get("support_mm3", 0)
    if volume:
        return f"supports {max(volume / 1000, 0.01):.2f} ml" + f" at {points} point{'s' * (points > 1)}" * bool(points)
    if part.get("on_plate"):
        return "on the plate, with no supports"
    is_left_open = target.get("supports") in ("auto", "plate") and target.get("file_format") in _ADDS_SUPPORTS
    return "supports left to the printer's software" if is_left_open else "no supports"


def _heading(each: Document) -> str:
    return display.requirement(each) + "".join(
        f" ({key})" for key in ("required", "default", "general") if each.get(key)
    )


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
        yield from ["", "  finalists by Lan's criteria"]
        ordered = sorted(rows.items(), key=lambda item: item[0][0])
        yield from _table([["part", "up", *_CRITERIA.values()], *([*key, *row] for key, row in ordered)])


def explanation_text(document: Document) -> str:
    lines = []
    for name, target in document["targets"].items():
        lines += [f"target {name}: {target['machine']}", f"  the plan: {_brief(target['plan'])}", ""]
        for each in target["requirements"]:
            lines += [*_explained(each, target["plan"]), ""]
        lines += ["  no requirement covers this face", ""] * (not target["requirements"])
        if hint := display.calibration_hint(target, target["requirements"]):
            lines += [f"  unproven: {hint}", ""]
    return "\n".join(piece for line in lines[:-1] for piece in _fitted(line))


def _brief(option: Document) -> str:
    up, layers, time = _option(option)
    return f"up = {up}; layers {layers}; {time}; deviation {option['deviation']['total']:.3f}"


def _explained(each: Document, plan: Document) -> Iterator[str]:
    limit, predicted = small_length(each["limit_mm"]), display.predicted(each)
    yield f"  {_heading(each)} <= {limit}: {display.verdict(each)}, at {predicted} ({each['basis']})"
    yield from size_text.size_lines(each)
    terms = sorted(each["terms_mm"].items(), key=lambda item: -item[1])
    stand_ins = each.get("illustrative_terms", ())
    yield from _table(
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
