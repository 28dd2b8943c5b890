"""The names of a STEP file's solids, and which of them it hides. Open CASCADE's document keeps only products' names."""

import re
from dataclasses import replace

from ..files.model import FileBody
from .exchange import Exchange, references

SOLID_KINDS = "MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS|FACETED_BREP"
# Among a body's names, this and an entity's number stand for the solid until its own name is looked up.
MARK = "\0"

_HOLDERS = "STYLED_ITEM|OVER_RIDING_STYLED_ITEM|PRESENTATION_LAYER_ASSIGNMENT|\\w*SHAPE_REPRESENTATION"


class Solids:
    def __init__(self, file: Exchange) -> None:
        names = {number: file.attributes(number, "REPRESENTATION_ITEM")[0] for number in file.numbers(SOLID_KINDS)}
        self._names = {number: name.strip() for number, name in names.items() if isinstance(name, str)}
        self._hidden = _hidden(file) & names.keys()
        named = any(name not in ("", "NONE") for name in self._names.values())
        self.need_tracing = len(names) > 1 and bool(named or self._hidden)

    def labelled(self, body: FileBody) -> FileBody:
        if not (body.names and body.names[-1].startswith(MARK)):
            return body
        *products, mark = body.names
        number = int(mark.removeprefix(MARK))
        name, hidden = self._names.get(number, ""), number in self._hidden
        if name in ("", "NONE"):
            name = f"#{number}" * hidden  # so that it can be named in a warning, and chosen
        return replace(body, names=(*products, *[name] * bool(name)), hidden=hidden)


def _hidden(file: Exchange) -> set[int]:
    """All that an INVISIBILITY names, itself or through a style, a layer or a representation."""
    found: set[int] = set()
    waiting = [item for number in file.numbers("INVISIBILITY") for item in references(list(file[number].values()))]
    while waiting:
        if (number := waiting.pop()) not in found:
            found.add(number)
            if any(re.fullmatch(_HOLDERS, kind) for kind in file[number]):
                waiting += references(list(file[number].values()))
    return found
