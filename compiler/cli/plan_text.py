"""A plan as text, rendered from its JSON. What an operator checks comes first, and a kit is folded to a page."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from ..plan import display
from ..plan.batches import split
from ..plan.display import direction, small_length
from ..plan.schema import Document
from . import size_text
from .columns import counted, field, fitted, fitted_table
from .composition_text import constituent_lines
from .search_text import front_lines, heading, reason_lines
from .summary_text import job_summary, plate_lines, target_summary

_COLUMNS = ("requirement", "limit", "predicted", "verdict", "basis")
_MOST_PARTS = 6  # a target with more is a kit
_MOST_NAMED, _MOST_ROWS = 8, 12  # of a kit's parts on one line, and of its requirements in the table


def plan_text(document: Document, *, verbose: bool = False) -> str:
    """`verbose` adds how the planner came to it, and every part of a kit."""
    targets = document["targets"]
    blocks = [job_summary(list(targets.values()))] * (len(targets) > 1)
    inputs = document.get("inputs", {}).get("parts", {})
    blocks += [list(_target(name, target, inputs, verbose)) for name, target in targets.items()]
    return "\n\n".join("\n".join(piece for line in block for piece in fitted(line)) for block in blocks)


def _target(name: str, target: Document, inputs: Document, verbose: bool) -> Iterator[str]:
    batches = list(split({"targets": {name: target}})["targets"].values())
    parts, is_folded = target["parts"], len(target["parts"]) > _MOST_PARTS and not verbose
    yield from target_summary(name, target)
    if len(target["plates"]) > 1:
        yield from plate_lines(target, verbose)
        yield from [""] * verbose
    yield from _by_material(batches, _settings)
    findings = target.get("findings", [])
    for index, line in enumerate((_folded_findings if is_folded else display.finding_lines)(findings) or ["none"]):
        yield from field("" if index else "findings", line)
    if "kept" in target:
        yield from _kept(target["kept"], list if verbose else _some)
    if is_folded:
        yield from _folded_parts(target, inputs)
    else:
        for part_name, part in parts.items():
            yield from ["", *_part(part_name, part, target, inputs.get(part_name, {}), verbose)]
    if len(target["plates"]) == 1:
        yield from plate_lines(target, verbose)
    requirements = (requirement for part in parts.values() for requirement in part["requirements"])
    if hint := display.calibration_hint(target, requirements):
        yield from ["", *field("unproven", hint)]
    for batch in batches:
        if len(batches) > 1 and (verbose or "pareto" in batch):
            yield from ["", f"  in {batch['material']}"]
        yield from reason_lines(batch) if verbose else ()
        yield from front_lines(batch) if "pareto" in batch else ()


def _by_material(batches: Sequence[Document], lines_of: Callable[[Document], Iterable[str]]) -> Iterator[str]:
    """Materials that have the same lines share them."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for batch in batches:
        groups.setdefault(tuple(lines_of(batch)), []).append(batch["material"])
    for lines, materials in groups.items():
        yield from [f"  in {', '.join(materials)}"] * (len(groups) > 1)
        yield from (f"  {line}" if len(groups) > 1 else line for line in lines)


def _some(names: Sequence[str]) -> list[str]:
    return (
        list(names) if len(names) <= _MOST_NAMED + 1 else [*names[:_MOST_NAMED], f"and {len(names) - _MOST_NAMED} more"]
    )


def _folded_findings(findings: Sequence[Document]) -> list[str]:
    """A line for each kind."""
    groups: dict[tuple[str, str], list[Document]] = {}
    for finding in findings:
        groups.setdefault((finding["code"], finding["kind"]), []).append(finding)
    lines = []
    for (code, kind), group in groups.items():
        names = list(dict.fromkeys(finding["part"] for finding in group if "part" in finding))
        folded = f"{code} {kind.replace('_', ' ')} in {len(names)} parts: {', '.join(_some(names))}"
        lines += [folded] if len(names) > 1 else display.finding_lines(group)[:_MOST_ROWS]
    return lines


def _folded_parts(target: Document, inputs: Document) -> Iterator[str]:
    """Only what sets a part apart from one that is built as it is drawn."""
    parts = target["parts"]
    turned = [f"{name} (up = {direction(part['up'])})" for name, part in parts.items() if part["up"] != [0, 0, 1]]
    by_support = sorted(parts.items(), key=lambda item: -item[1].get("support_mm3", 0))
    supported = [
        f"{name} ({_millilitres(part['support_mm3'])})" for name, part in by_support if part.get("support_mm3")
    ]
    hollow = [f"{name} ({part['hollow']['wall_mm']:g} mm)" for name, part in parts.items() if "hollow" in part]
    graded = [name for name, part in parts.items() if "constituents_mm3" in part]
    yield ""
    yield from field("parts", f"{len(parts)}, of which {len(parts) - len(turned)} stand as drawn; --verbose lists each")
    own = [
        name for name, part in parts.items() if {*part, *inputs.get(name, ())} & {"parameters", "settings", "regions"}
    ]
    lists = {"turned": turned, "supported": supported, "hollowed": hollow, "graded": graded, "own settings": own}
    for label, names in lists.items():
        yield from field(label, f"{len(names)}: {', '.join(_some(names))}") if names else ()
    stated = [(name, row) for name, part in parts.items() for row in part["requirements"] if not row.get("default")]
    # Those beyond their limit come first, and a certain miss is never folded away.
    stated.sort(key=lambda item: (display.verdict_of(item[1]) != "missed", item[1]["met"], display.margin(item[1])))
    shown = max(_MOST_ROWS, sum(display.verdict_of(row) == "missed" for _, row in stated))
    if stated:
        rows = ([name, *_requirement(row)] for name, row in stated[:shown])
        yield from ["", *fitted_table([["part", *_COLUMNS], *rows], "  ")]
    if rest := Counter(display.verdict(row | {"faces": 1}) for _, row in stated[shown:]):
        yield "  and " + "; ".join(f"{count} more {verdict}" for verdict, count in rest.items())


def _requirement(row: Document) -> list[str]:
    return [heading(row), display.limit(row), display.predicted(row), display.verdict(row), row["basis"]]


def _millilitres(mm3: float) -> str:
    return f"{max(mm3 / 1000, 0.01):.2f} ml"


def _kept(kept: Document, shown: Callable[[Sequence[str]], list[str]]) -> Iterator[str]:
    moved = [name for name in kept["poses"] if name not in kept["places"]]
    groups = (("the pose and place", kept["places"]), ("the pose", moved))
    things = [f"{what} of {', '.join(shown(names))}" for what, names in groups if names]
    things += [f"the {key}" for key in ("layers", "parameters") if kept[key]]
    yield from field("kept", "; ".join(things) or "nothing")
    for index, line in enumerate(shown([f"{what} ({reason})" for what, reason in kept["not_kept"].items()])):
        yield from field("" if index else "not kept", line)


def _settings(target: Document) -> Iterator[str]:
    settings = target["parameters"] | target.get("setup", {})
    exposed = [each for each in target.get("layer_settings", ()) if "exposure_s" in each]
    if exposed:
        settings.pop("exposure_s", None)  # that of the thinnest layer
        text = ", ".join(f"{each['exposure_s']:g} s at {each['thickness_mm']:g} mm" for each in exposed)
        if {"bottom_exposure_s", "bottom_layers"} <= settings.keys():
            seconds, count = settings.pop("bottom_exposure_s"), settings.pop("bottom_layers")
            text += f"; {seconds:g} s for the first " + (f"{count} layers" if count != 1 else "layer")
        yield from field("exposure", text)
    yield from field("settings", display.settings(settings))
    if goals := target.get("steered_goals"):
        weights = ", ".join(f"{goal} {weight:.2g}" for goal, weight in goals.items() if weight)
        how = "the best plan within it was taken" if goals == target["goals"] else f"the weights were {weights}"
        yield from field("steered", f"to meet the budget, {how}")


def _part(name: str, part: Document, target: Document, inputs: Document, verbose: bool) -> Iterator[str]:
    facts = [f"up = {display.ups(name, target)}", f"{part['height_mm']:.2f} mm high"]
    facts += [f"{part['volume_mm3'] / 1000:.2f} ml", _supports(part, target)]
    yield f"  part {name}" + f" x {part['copies']}" * (part["copies"] > 1) + ": " + ", ".join(facts)
    if own := display.own_settings(inputs.get("settings", {}), part.get("parameters", {})):
        yield from field("settings", own, "    ")
    for region, settings in inputs.get("regions", {}).items():
        yield from field("region", f"{region}: {display.region_settings(settings)}", "    ")
    yield from constituent_lines(part, target, "    ")
    if hollow := part.get("hollow"):
        removed, holes = hollow["removed_mm3"] / 1000, len(hollow["holes"])
        yield f"    hollowed to {hollow['wall_mm']:g} mm: {removed:.2f} ml removed, {holes} hole{'s' * (holes != 1)}"
    if (level := part.get("level_faces")) and (level["heights"] > 1 or not level["landed"] or verbose):
        missed = f"; the worst misses by {small_length(level['worst_miss_mm'])}" * (level["landed"] < level["heights"])
        yield f"    level faces land on a layer at {level['landed']} of {counted(level['heights'], 'height')}{missed}"
    if "ties" in part:
        yield f"    best by {part['best_by']}: " + ", ".join(map(direction, part["ties"]))
    if requirements := [
        row for row in size_text.listed(part["requirements"], verbose) if verbose or not row.get("default")
    ]:
        yield from fitted_table([_COLUMNS, *map(_requirement, requirements)])
        yield from fitted_table(size_text.size_rows(requirements))
    yield from size_text.general_lines(part["requirements"], verbose)


def _supports(part: Document, target: Document) -> str:
    points, volume = part["support_points"], part.get("support_mm3", 0)
    if volume:
        return f"supports {_millilitres(volume)}" + f" at {points} point{'s' * (points > 1)}" * bool(points)
    return "on the plate, with no supports" if part.get("on_plate") else display.without_supports(target)
