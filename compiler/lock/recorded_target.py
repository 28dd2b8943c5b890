"""A target as it was when a plan's decisions were made, as far as its numbers go. They are judged against that."""

import re
from dataclasses import MISSING, fields, replace
from typing import TypeVar

from ..diagnostics import Report
from ..ir.dimensions import LENGTH
from ..ir.job import Target
from ..ir.settings import Basis, Bounds, Preset, Setting
from ..plan.inputs import target_inputs
from ..plan.schema import Document
from ..process import models_for
from ..process.model import Model

P = TypeVar("P", bound=Preset)

_TAGGED = re.compile(rf"(?:{'|'.join(basis.word for basis in Basis)})\((.*)\)")
_QUANTITY = re.compile(r"(-?\d[\d.]*(?:e[-+]?\d+)?) ?([^,)\]]*)")
_DEFAULT = "default"  # for a setting that a plan's inputs leave out
_REMADE = ("shrinkage_xy", "shrinkage_z")  # a replay's matrices have the allowance of its own release


def earlier_settings(plan: Document, target: Target) -> Document:
    """For the machine and the material: the flags and quantities that had other values when the plan was decided."""
    now, found = target_inputs(target), {}
    for kind, profile in (("machine", target.machine), ("material", target.material)):
        # A plan that was itself replayed has the inputs of the later release, and says what they were before.
        before = plan["inputs"]["targets"][target.name][kind]
        before = before | plan["targets"][target.name].get("decided_with", {}).get(kind, {})
        texts = {key: _bare(str(before.get(key, _DEFAULT))) for key in profile.settings()}
        found[kind] = {
            key: text
            for key, text in sorted(texts.items())
            if text != _bare(now[kind].get(key, _DEFAULT)) and _value(profile, key, text) is not MISSING
        }
    return found


def recorded_target(target: Target, earlier: Document) -> Target:
    machine, material = _with(target.machine, earlier["machine"]), _with(target.material, earlier["material"])
    return replace(target, machine=machine, material=material)


def decided_with(earlier: Document, model: Model) -> Document:
    """The key of plan.json by which decisions that today's profiles would not allow can be built yet again."""
    is_offered = any(model.thicknesses == each.thicknesses for each in models_for(model.target, Report()))
    spent = (*_REMADE, *(["layers"] if is_offered else []))
    left = {kind: {key: text for key, text in texts.items() if key not in spent} for kind, texts in earlier.items()}
    return {"decided_with": {kind: texts for kind, texts in left.items() if texts}} if any(left.values()) else {}


def _with(profile: P, texts: Document) -> P:
    origins = dict.fromkeys(texts, profile.origins["process"]) | dict(profile.origins)
    return replace(profile, origins=origins).overridden({key: _value(profile, key, texts[key]) for key in texts})


def _bare(text: str) -> str:
    return found[1] if (found := _TAGGED.fullmatch(text)) else text


def _value(profile: Preset, key: str, text: str) -> object:
    """The inverse of `show_setting` for flags and quantities. MISSING for the rest, and for what no spec could say."""
    setting = profile.settings()[key]
    if text == _DEFAULT:
        return next(field.default for field in fields(profile) if field.name == key)
    if setting.kind == "flag":
        return text == "true"
    if setting.kind == "table":
        cells = [cell[0] for cell in _QUANTITY.finditer(text)]
        layers = _numbers(Setting("number", "", LENGTH), ", ".join(cells[::2]))
        values = _numbers(setting, ", ".join(cells[1::2]))
        return tuple(sorted(zip(layers, values))) if len(layers) == len(values) > 0 else MISSING
    match setting.kind, _numbers(setting, text):
        case "parameter" | "range", [_, *_] as numbers:
            return Bounds(min(numbers), max(numbers))
        case "number", [number] if setting.items is None:
            return number
        case "number", [_, *_] as numbers if setting.items == 0:
            return tuple(sorted(set(numbers)))
        case "number", numbers if setting.items == len(numbers) > 0:
            return tuple(numbers)
    return MISSING


def _numbers(setting: Setting, text: str) -> list[float]:
    """Empty if one of them is unreadable, or beyond what the setting may be."""
    try:
        numbers = [
            round(float(digits) * setting.dimension.size_of(unit), 12) for digits, unit in _QUANTITY.findall(text)
        ]
    except (KeyError, ValueError):
        return []
    least = -setting.most if setting.signed else 0.0 if setting.zero else setting.least
    return numbers if all(least <= number <= setting.most for number in numbers) else []
