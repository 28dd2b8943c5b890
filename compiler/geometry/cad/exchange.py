"""Parses the text of a STEP file (ISO 10303-21) lazily, each entity when it is first asked for."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TypeAlias

from ..files.model import MAX_NESTING, Malformed

_STRING = r"'[^']*+(?:''[^']*+)*+'"
_COMMENT = re.compile(rf"({_STRING})|/\*.*?(?:\*/|\Z)", re.S)
_INSTANCE = re.compile(rf"#(\d{{1,18}})\s*+=\s*+((\w*+)(?:[^;']++|{_STRING})*+)(?:;|'.*|\Z)", re.S)
_TOKEN = re.compile(rf"{_STRING}|[()]|[^\s(),']+")
_UNICODE = re.compile(r"\\X2\\((?:[0-9A-F]{4})+)\\X0\\|\\X\\([0-9A-F]{2})")

# By type, the attributes. A complex entity has several types, each with only its own attributes.
Entity: TypeAlias = dict[str, list[Any]]


class Reference(int):
    """A reference to another entity, written `#n`."""


class Exchange:
    def __init__(self, data: bytes) -> None:
        text = data.decode(errors="replace").lstrip("\ufeff").replace("\r", "").replace("\n", "")
        text = _COMMENT.sub(r"\1", text) if "/*" in text else text
        if not text.lstrip().startswith("ISO-10303-21"):
            raise Malformed("it does not start with `ISO-10303-21`")
        if "END-ISO-10303-21" not in text:
            raise Malformed(f"it ends at line {len(data.splitlines())}, before `END-ISO-10303-21`")
        self._texts: dict[int, str] = {}
        self._parsed: dict[int, Entity] = {}
        self._by_type: dict[str, list[int]] = defaultdict(list)
        for number, body, kind in _INSTANCE.findall(text, max(text.find("ENDSEC"), 0)):
            self._texts[int(number)] = body
            for each in [kind] if kind else re.findall(r"\b(\w++)\s*+\(", re.sub(_STRING, "", body)):
                self._by_type[each.upper()].append(int(number))
        self._check()

    def _check(self) -> None:
        """Refuses missing entities and unreadable coordinates, which Open CASCADE would silently leave out."""
        plain = re.sub(_STRING, "", ";".join(self._texts.values()))
        if missing := set(map(int, re.findall(r"#(\d{1,18})", plain))) - self._texts.keys() - {0}:
            raise Malformed(f"it refers to entity #{min(missing)}, which it does not define")
        for number in self._by_type["CARTESIAN_POINT"]:
            if re.search(r"nan|inf|E\+?0*[1-9]\d\d", self._texts[number].rpartition("'")[2], re.I):
                raise Malformed(f"point #{number} has a coordinate that is not a finite number")

    def numbers(self, pattern: str) -> list[int]:
        """The numbers of the entities whose type matches a regular expression, ascending."""
        return sorted({n for kind, numbers in self._by_type.items() if re.fullmatch(pattern, kind) for n in numbers})

    def __getitem__(self, number: object) -> Entity:
        """The entity with this number, or an empty one if there is none."""
        if not isinstance(number, int) or number not in self._texts:
            return {}
        if number not in self._parsed:
            self._parsed[number] = self._parse(number)
        return self._parsed[number]

    def _parse(self, number: int) -> Entity:
        stack: list[list[Any]] = [[]]
        for token in _TOKEN.findall(self._texts[number]):
            if token == "(":
                stack.append([])
                if len(stack) > MAX_NESTING:
                    raise Malformed(f"entity #{int(number)} nests more than {MAX_NESTING} deep")
            elif token == ")" and len(stack) > 1:
                closed = stack.pop()
                stack[-1].append(closed)
            else:
                stack[-1].append(_value(token))
        top = stack[0][0] if stack[0] and isinstance(stack[0][0], list) else stack[0]
        return {str(kind).upper(): each for kind, each in zip(top[::2], top[1::2]) if isinstance(each, list)}

    def attributes(self, number: object, kind: str) -> list[Any]:
        """A simple entity's attributes, or those of one type of a complex entity, padded with `None`."""
        entity = self[number]
        return [*(next(iter(entity.values())) if len(entity) == 1 else entity.get(kind, [])), *[None] * 6]


def leaves(value: Any) -> Iterator[Any]:
    waiting = [value]
    while waiting:
        if isinstance(each := waiting.pop(), list):
            waiting += reversed(each)
        else:
            yield each


def references(value: Any) -> list[int]:
    return [int(each) for each in leaves(value) if isinstance(each, Reference)]


def _value(token: str) -> Any:
    if token.startswith("'"):
        return _UNICODE.sub(_letters, token[1:-1].replace("''", "'"))
    if re.fullmatch(r"#\d{1,18}", token):
        return Reference(token[1:])
    if re.fullmatch(r"[-+]?\d++\.?\d*+(E[-+]?\d++)?", token, re.I):
        return float(token)
    return None if token in "$*" else token


def _letters(found: re.Match[str]) -> str:
    return bytes.fromhex(found[1] or f"00{found[2]}").decode("utf-16-be", "replace")
