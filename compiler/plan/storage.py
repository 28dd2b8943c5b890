"""plan.json as text: written in one way only, and checked against its schema on the way in and out."""

import json
from importlib import resources
from pathlib import Path
from typing import Any, TypeAlias

from ..diagnostics import Code, SffError, fail

FORMAT = 1

Document: TypeAlias = dict[str, Any]

_WIDTH = 100
_LARGEST = 1e100  # sums and products of a plan's figures must stay finite


def to_text(value: object, indent: str = "") -> str:
    """JSON with whatever is short on one line, so that a change to a plan is a few lines of a diff."""
    line = json.dumps(value, ensure_ascii=False, allow_nan=False)
    if not isinstance(value, dict | list) or len(indent + line) <= _WIDTH:
        return line
    inner = indent + "  "
    if isinstance(value, dict):
        items = [f"{inner}{to_text(key)}: {to_text(item, inner)}" for key, item in value.items()]
    else:
        items = [inner + to_text(item, inner) for item in value]
    return line[0] + "\n" + ",\n".join(items) + "\n" + indent + line[-1]


def schema_fault(document: object) -> str | None:
    from jsonschema import Draft202012Validator  # slow to import
    from jsonschema.exceptions import best_match

    schema = json.loads(resources.files("sff.grammar").joinpath("plan.schema.json").read_text("utf-8"))
    error = best_match(Draft202012Validator(schema).iter_errors(document))
    return error and f"at {'.'.join(map(str, error.absolute_path)) or 'the top'}: {error.message[:200]}"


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
        data = path.read_bytes()
        document: Document = json.loads(data, parse_constant=no_constant, parse_float=bounded, parse_int=bounded)
    except OSError as error:
        raise unreadable(str(error.strerror)) from None
    except json.JSONDecodeError as error:
        raise unreadable(f"line {error.lineno}, column {error.colno}: {error.msg}") from None
    except (ValueError, RecursionError):
        raise unreadable("it is not JSON") from None
    if isinstance(document, dict) and isinstance(version := document.get("format"), int) and version > FORMAT:
        raise unreadable(f"it has format {version}, and this sff reads up to {FORMAT}", "upgrade sff")
    if fault := schema_fault(document):
        raise unreadable(fault)
    return document
