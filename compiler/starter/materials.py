"""The materials of a first spec: one for each colour in the files' names, and for each filament of a project."""

from typing import NamedTuple

from PIL import ImageColor

from .file_names import FILAMENTS, unused
from .machines import Printer
from .outline import Block
from .projects import Project

_PLAIN = "primary"


class _Material(NamedTuple):
    label: str
    parent: str
    colour: str = ""


class Materials:
    def __init__(self, printer: Printer, left_out: list[str]) -> None:
        self._printer, self._left_out, self._names = printer, left_out, dict[_Material, str]()

    def name(self, tag: str, project: Project | None, filament: int) -> str:
        """Of the material of a part whose file has this `tag`, and which has this `filament` if it is of a project."""
        words, usual = tag.split("_"), self._printer.machine.material
        if project and not tag and (filament > 1 or project.presets):
            kind, colour = project.filament(filament)
            is_imported = self._printer.text and kind == project.filament(1)[0]
            material = _Material(f"filament_{filament}", usual if is_imported else self._parent(kind), colour)
        else:
            kind = next((word for word in words if word in (*FILAMENTS, "tpu")), "")
            colour = next((word for word in words if word in ImageColor.colormap), "")
            material = _Material(f"{tag}_parts" if tag in FILAMENTS else tag or _PLAIN, self._parent(kind), colour)
        if material not in self._names:
            self._names[material] = unused(material.label, self._names.values())
        return self._names[material]

    def _parent(self, kind: str) -> str:
        usual = self._printer.machine.material
        if kind.lower() in FILAMENTS and not self._printer.refusal(in_target=f"material = {kind.lower()}"):
            return kind.lower()
        if kind and (note := f"the material {kind.upper()}: `{usual}` stands in its place") not in self._left_out:
            self._left_out.append(note)
        return usual

    @property
    def _are_declared(self) -> bool:
        """A lone material needs no name of its own."""
        return len(self._names) > 1

    @property
    def main(self) -> str | None:
        return _PLAIN if _PLAIN in self._names.values() else None

    @property
    def names(self) -> list[str]:
        if not self._are_declared:
            return [material.parent for material in self._names]
        return sorted(self._names.values(), key=lambda name: (name != _PLAIN, name))

    def of_target(self, name: str) -> dict[str, str]:
        chosen = name if self._are_declared else self.names[0]
        return {} if chosen == self._printer.machine.material else {"material": chosen}

    def blocks(self) -> list[Block]:
        blocks = {
            name: Block(f"material {name} extends {parent}", {"colour": f'"{colour}"'} if colour else {})
            for (_, parent, colour), name in self._names.items()
        }
        return [blocks[name] for name in self.names if self._are_declared]
