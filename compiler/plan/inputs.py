"""What a plan was made from, as plan.json records it: no spelling, no order and no path, only what has a meaning."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import MISSING, Field, fields
from enum import Enum
from pathlib import Path
from typing import Any

from ..frontend.settings import show_setting
from ..ir import shapes
from ..ir.formula import Operation, Variable
from ..ir.goals import Goals
from ..ir.job import Constituent, FaceSet, Orientation, Part, Region, Target
from ..ir.processes.part_settings import part_settings
from ..ir.settings import Preset, Setting
from ..ir.walk import is_node, nodes, paths_in, short_digest
from . import display
from .schema import Document
from .totals import totals_of

LISTED_FACES = 16  # the largest of each part

_LONGEST = 160  # characters of a value; a digest stands for the rest
# The plan itself holds these, or the record of the part's geometry does.
_PART_KEYS = ("name", "shape", "faces", "requirements", "strengths", "copies", "settings", "regions")
_TARGET_KEYS = (
    "name",
    "budgets",
    "machine",
    "material",
    "parts",
    "goals",
    "default_goals",
    "supports",
    "supports_on_part",
)


def target_inputs(target: Target) -> Document:
    profiles: dict[str, Preset] = {"machine": target.machine, "material": target.material}
    settings = {kind: _profile(profile) for kind, profile in profiles.items()} | _others(target, _TARGET_KEYS)
    if target.budgets:
        settings["budgets"] = {
            budget.kind: display.stated_budget(budget.kind, budget.limit) for budget in target.budgets
        }
    profiles |= {f"materials {name}": material for name, material in sorted(dict(target.materials).items())}
    return settings | {"sources": {slot: _sources(profile) for slot, profile in profiles.items()}}


def _sources(profile: Preset) -> Document:
    """With these, a later release can tell its own changes to a built-in profile from the spec's."""
    in_spec = sorted(key for key, origin in profile.origins.items() if not origin.span.source.built_in)
    return ({"built_in": profile.built_in} if profile.built_in else {}) | {"in_spec": in_spec}


def part_inputs(part: Part) -> Document:
    marked = {"keep_clear": part.keep_clear, "show": part.show}
    faces = {key: ", ".join(sorted(map(spelled, sets))) for key, sets in marked.items() if sets}
    regions = {
        region.name: {"order": order, "where": spelled(region.where), **_own_settings(region)}
        for order, region in enumerate(part.regions, 1)
    }
    own = {key: value for key, value in (("settings", _own_settings(part)), ("regions", regions)) if value}
    return faces | own | _others(part, (*_PART_KEYS, *marked))


def _own_settings(owner: Part | Region) -> Document:
    texts = {key: _shown(part_settings()[key], value) for key, value in owner.settings}
    infill = dict(owner.settings).get("infill")
    return texts | ({"infill": f"{100 * infill:.6g} %"} if isinstance(infill, float) else {})


def _shown(setting: Setting, value: object) -> str:
    is_plain = not paths_in(value) and (setting.kind in ("parameter", "range") or not nodes(value))
    return _shortened(show_setting(setting, value)) if is_plain else spelled(value)


def abridged(document: Document) -> Document:
    """A plan with only its parts' largest faces. A diff of two specs sees more of them."""
    parts = {
        name: part | {"geometry": part["geometry"] | {"largest_faces": dict(list(faces.items())[:LISTED_FACES])}}
        for name, part in document["inputs"]["parts"].items()
        for faces in [part["geometry"]["largest_faces"]]
    }
    return document | {"inputs": document["inputs"] | {"parts": parts}}


def narrowed(plan: Document, targets: Collection[str]) -> Document:
    """A plan with only these of its targets, if any are named."""
    kept = {name: each for name, each in plan["targets"].items() if not targets or name in targets}
    plan = plan | ({"totals": totals_of(list(kept.values()))} if "totals" in plan else {})
    if "inputs" not in plan:
        return plan | {"targets": kept}
    wanted = {"targets": set(kept), "parts": {part for each in kept.values() for part in each["parts"]}}
    inputs = {key: {name: each for name, each in plan["inputs"][key].items() if name in wanted[key]} for key in wanted}
    return plan | {"targets": kept, "inputs": plan["inputs"] | inputs}


def _profile(profile: Preset) -> Document:
    """Each setting as a spec would write it. The machine's own goals count only where the plan shows them."""
    settings, defaults = {}, {each.name: _default(each) for each in fields(profile)}
    for key, setting in profile.settings().items():
        value = tuple(sorted(getattr(profile, key))) if key == "layers" else getattr(profile, key)
        basis = origin.basis if (origin := profile.origins.get(key)) else None
        if value is not None and (value != defaults[key] or basis is not None):
            text = _shown(setting, value)
            settings[key] = text if basis is None else f"{basis.word}({text})"
    for key, each in profile.origins.items():
        for name, text in _others(each, ("span", "owner", "basis")).items():
            settings[f"{key} {name}"] = text
    return dict(sorted(settings.items())) | _others(profile, ("name", "goals", *profile.settings()))


def _default(field: Field[Any]) -> Any:
    return field.default if field.default_factory is MISSING else field.default_factory()


def _others(node: Any, known: Collection[str]) -> Document:
    """The fields that are not at their defaults, so that a later release's new field is no change."""
    found: Document = {}
    for each in fields(node):
        if each.compare and each.name not in known and (value := getattr(node, each.name)) != _default(each):
            if named := _by_name(value):
                found[each.name] = {
                    name: _profile(item) if isinstance(item, Preset) else spelled(item) for name, item in named.items()
                }
            elif value not in ((), {}):
                found[each.name] = spelled(value)
    return found


def _by_name(value: object) -> dict[str, Any]:
    """A tuple of things with names, or of names with their things. Empty for anything else."""
    items = value if isinstance(value, tuple) else ()
    pairs = [each if isinstance(each, tuple) and len(each) == 2 else (getattr(each, "name", 0), each) for each in items]
    named = {name: each for name, each in pairs if isinstance(name, str)}
    return dict(sorted(named.items())) if len(named) == len(items) else {}


def spelled(root: object, *, files: bool = True) -> str:
    """Any piece of IR on one line, in mm, s and rad. With `files`, what a file holds counts too."""
    texts: dict[int, str] = {}

    def text(value: Any) -> str:
        match value:
            case _ if is_node(value):
                return texts[id(value)]
            case Path():
                return _contents(value) if files else "file"
            case Enum():
                return value.name.lower()
            case bool():
                return str(value).lower()
            case float():
                return f"{round(value, 12) + 0.0:.9g}"
            case Goals():
                return text(value._asdict())
            case Mapping():
                return "{" + "; ".join(sorted(f"{key} = {text(each)}" for key, each in value.items())) + "}"
            case tuple() | list():
                return f"[{', '.join(map(text, value))}]"
        return str(value)

    def node_text(node: Any) -> str:
        match node:
            case FaceSet():
                return text(node.selector)
            case shapes.AllFaces() | shapes.Rest():
                return "rest" if isinstance(node, shapes.Rest) else "all"
            case Constituent():
                return "rest" if node.fraction is None else text(node.fraction)
            case Variable():
                return node.name
            case Operation() if node.operator.isalpha():
                return f"{node.operator}({text(node.left)}, {text(node.right)})"
            case Operation() | shapes.Combined():
                sides = [text(node.left), text(node.right)]
                return f"({f' {node.operator} '.join(sorted(sides) if node.operator in '|&' else sides)})"
            case Orientation(directions, None) if directions:
                words = sorted(
                    text(each) if max(map(abs, each)) < 1 else display.direction(each) for each in directions
                )
                return f"up({words[0]})" if len(words) == 1 else f"among([{', '.join(words)}])"
            case Orientation((), criterion):
                return f"best({criterion})" if criterion else "auto"
        values = {each.name: getattr(node, each.name) for each in fields(node) if each.compare}
        head = values.pop("kind") if isinstance(node, shapes.Round) else type(node).__name__.lower()
        given = (f"{name}: {text(value)}" for name, value in values.items() if value is not None and value != ())
        return f"{head}({', '.join(sorted(given, key=lambda each: len(each) > _LONGEST // 2))})"

    for node in nodes(root):
        texts[id(node)] = _shortened(node_text(node))
    return _shortened(text(root))


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 21]}... #{short_digest(text.encode())}"


def _contents(path: Path) -> str:
    with suppress(OSError):  # which is for the file's reader to report
        data = path.read_bytes() if path.is_file() else b""
        # Git may change the line ends of text as it checks it out.
        return "file #" + short_digest(data if b"\0" in data else data.replace(b"\r\n", b"\n"))
    return "no file"
