"""Reads a stored plan.json, and refuses one that is damaged or from a later release."""

import json
import re
from functools import partial
from itertools import islice
from pathlib import Path

from ..diagnostics import Code, SffError, fail, limits
from .schema import FORMAT, Document, schema_fault

_LARGEST = 1e100  # sums and products of a plan's figures must stay finite
_DEEPEST = 30
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")


def read_plan(path: Path) -> Document:
    def unreadable(reason: str, help: str = "") -> SffError:
        return fail(Code.UNREADABLE_PLAN, f"cannot read the plan `{path}`: {reason}", help=help)

    def no_constant(word: str) -> None:
        raise unreadable(f"`{word}` is not a number")

    def bounded(word: str) -> float | int:
        if not abs(float(word)) < _LARGEST:
            raise unreadable(f"`{word[:40]}` is too large")
        return int(word) if word.lstrip("-").isdecimal() else float(word)

    try:
        with path.open("rb") as file:
            data = b"".join(islice(iter(partial(file.read, 1 << 20), b""), (limits.PLAN_BYTES.most >> 20) + 1))
        limits.PLAN_BYTES.check(len(data), f"the plan `{path}`")
        document: Document = json.loads(data, parse_constant=no_constant, parse_float=bounded, parse_int=bounded)
    except OSError as error:
        raise unreadable(str(error.strerror)) from None
    except json.JSONDecodeError as error:
        raise unreadable(f"line {error.lineno}, column {error.colno}: {error.msg}") from None
    except (ValueError, RecursionError):
        raise unreadable("it is not JSON") from None
    if isinstance(document, dict) and isinstance(version := document.get("format"), int) and version > FORMAT:
        raise unreadable(f"it has format {version}, and this sff reads up to {FORMAT}", "upgrade sff")
    if fault := _value_fault(document) or schema_fault(document) or _plate_fault(document):
        raise unreadable(fault)
    return document


def _value_fault(value: object, place: tuple[str, ...] = ()) -> str | None:
    """What JSON allows and a schema does not see: text that cannot be written out, and nesting without end."""
    if len(place) > _DEEPEST:
        return f"at {'.'.join(place[:4])}: it nests more than {_DEEPEST} deep"
    if isinstance(value, str) and _NOT_TEXT.search(value):
        return f"at {'.'.join(place) or 'the top'}: {value[:40]!a} is not text"
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    faults = (_value_fault(key, place) or _value_fault(each, (*place, str(key))) for key, each in items)
    return next(filter(None, faults), None)


def _batch_fault(target: Document) -> str | None:
    if {plate.get("material") for plate in target["plates"]} != target["batches"].keys():
        return "they are not the materials of the plates"
    placed = {(placement["part"], plate["material"]) for plate in target["plates"] for placement in plate["placements"]}
    if sorted(part for part, _ in placed) != sorted(target["parts"]):
        return "each part must be on plates of one material"
    return None


def _plate_fault(document: Document) -> str | None:
    for name, target in document["targets"].items():
        if "batches" in target and (fault := _batch_fault(target)):
            return f"at targets.{name}.batches: {fault}"
        for index, plate in enumerate(target["plates"]):
            place, placed = f"at targets.{name}.plates.{index}", {each["part"] for each in plate["placements"]}
            if not 0 < (count := sum(each["count"] for each in plate["layers"])) <= limits.ALL_LAYERS.most:
                return f"{place}: it has {count:,} layers"
            if not placed or not placed <= target["parts"].keys():
                return f"{place}: it places no part, or one that the target does not have"
    return None
