"""plan.json as text: written in one way only, and checked against its schema on the way in and out."""

import json
from functools import cache
from importlib import resources
from typing import Any, TypeAlias

FORMAT = 1

Document: TypeAlias = dict[str, Any]

_WIDTH = 100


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


@cache
def _validator() -> Any:
    from jsonschema import Draft202012Validator, validators  # slow to import

    schema = json.loads(resources.files("sff.grammar").joinpath("plan.schema.json").read_text("utf-8"))
    # The standard takes 3.0 for a whole number, and Python does not.
    types = Draft202012Validator.TYPE_CHECKER.redefine("integer", lambda _, value: type(value) is int)
    return validators.extend(Draft202012Validator, type_checker=types)(schema)  # type: ignore[no-untyped-call]


def schema_fault(document: object) -> str | None:
    from jsonschema.exceptions import best_match

    error = best_match(_validator().iter_errors(document))
    return error and f"at {'.'.join(map(str, error.absolute_path)) or 'the top'}: {error.message[:200]}"
