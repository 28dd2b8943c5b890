"""A slicer's presets, and their inheritance."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeAlias

from ..diagnostics import Code, fail
from .faults import shown

MAX_ANCESTRY = 50
_FILAMENT_LIBRARY = "OrcaFilamentLibrary"
_COMPLETE = 20  # settings; PrusaSlicer saves all of a preset's, which are more
_NOT_INHERITED = ("inherits", "include", "renamed_from")

# Keys whose values are never kept.
SECRET = re.compile(r"host|api_?key|passw|passphrase|token|secret|access_code|serial_|user_?(name|id)|_ur[il]|cafile")

# Orca's build plates by the stem of their settings, in the order of their numbers.
PLATES = {
    **{"cool_plate": "Cool Plate", "eng_plate": "Engineering Plate", "hot_plate": "High Temp Plate"},
    **{"textured_plate": "Textured PEI Plate", "textured_cool_plate": "Textured Cool Plate"},
    **{"supertack_plate": "Supertack Plate"},
}

_TEXT_VECTORS = re.compile(
    r"filament_(type|vendor|notes|colour|settings_id|ids|start_gcode|end_gcode|ramming_parameters)|(start|end)_filament_gcode"
    r"|(print_)?compatible_print(er)?s|default_(filament_profile|materials)|post_process|\w*extruder_(colour|variant)"
    r"|renamed_from|include|gcode_substitutions"
)
_TEXTS = re.compile(
    r"\w*(gcode|notes|_id|_condition|_profile|_vendor)|printer_(model|variant)|(output_)?filename_format|\w*bed_type"
)
_ITEM = re.compile(r'\s*(?:"((?:\\.|[^"\\])*)"\s*|([^;]*))(?:;|\Z)', re.S)

Kind: TypeAlias = Literal["printer", "process", "material", "model"]
Raw: TypeAlias = str | tuple[str, ...]  # as an .ini file writes it, or item by item


def _unescaped(text: str) -> str:
    return re.sub(r"\\(.)", lambda found: {"n": "\n", "r": "\r"}.get(found[1], found[1]), text)


def is_text(key: str) -> bool:
    return bool(_TEXT_VECTORS.fullmatch(key) or _TEXTS.fullmatch(key))


def items_of(key: str, raw: Raw) -> tuple[str, ...]:
    if isinstance(raw, tuple):
        return raw if is_text(key) else tuple(item.strip() for text in raw for item in text.split(",") if item.strip())
    if _TEXT_VECTORS.fullmatch(key):
        found = (item for item in _ITEM.finditer(raw) if item[0])
        return tuple(item[2].strip() if item[1] is None else _unescaped(item[1]) for item in found)
    if _TEXTS.fullmatch(key):
        return (_unescaped(raw),)
    return tuple(item.strip(' \t"') for item in re.split("[,;]", raw) if item.strip())


@dataclass(eq=False)
class Preset:
    kind: Kind
    name: str
    path: Path
    is_orca: bool  # or Bambu Studio's, which is the same
    values: dict[str, Raw]
    vendor: str = ""  # none for a user's own
    is_abstract: bool = False
    is_selected: bool = False  # in the slicer, when the file was saved
    is_given: bool = False  # its file was named, and not just found in a folder

    def __str__(self) -> str:
        return f"the {self.kind} `{shown(self.name)}` of `{self.path}`"

    @property
    def family(self) -> tuple[bool, bool]:
        """A bundle's presets for resin may have the same names as those for filament."""
        return self.is_orca, self.kind != "printer" and self.values.get("printer_technology") == "SLA"

    @cached_property
    def parents(self) -> list[str]:
        """Later ones win."""
        inherits = self.values.get("inherits", "")
        names = inherits if isinstance(inherits, tuple) else items_of("include", inherits)
        return [name for name in (*names, *items_of("include", self.values.get("include", ()))) if name]


class Library:
    def __init__(self, presets: Iterable[Preset]) -> None:
        self.presets = list(presets)
        self._named: dict[str, list[Preset]] = {}
        self._resolved: dict[Preset, dict[str, Raw]] = {}
        for preset in self.presets:
            for name in (preset.name, *items_of("renamed_from", preset.values.get("renamed_from", ()))):
                self._named.setdefault(name, []).append(preset)

    def usable(self, kind: Kind) -> list[Preset]:
        return [preset for preset in self.presets if preset.kind == kind and not preset.is_abstract]

    def named(self, kind: Kind, name: str) -> list[Preset]:
        """Those that have the name, then those that once had it."""
        found = (preset for preset in self._named.get(name, ()) if preset.kind == kind)
        return sorted(found, key=lambda preset: preset.name != name)

    def parents(self, preset: Preset) -> Iterator[Preset]:
        for name in preset.parents:
            found = [other for other in self.named(preset.kind, name) if other is not preset]
            found = [other for other in found if other.family == preset.family]
            near = [other for other in found if other.vendor == preset.vendor]
            near = near or [other for other in found if other.vendor == _FILAMENT_LIBRARY]
            # Each vendor has abstract presets of its own, under the same names.
            near = near or [other for other in found if not (preset.vendor and other.is_abstract)]
            if len(vendors := sorted({other.vendor for other in near})) > 1:
                message = f"{preset} inherits from `{shown(name)}`, which {' and '.join(map(shown, vendors))} each have"
                raise fail(Code.MISSING_PRESET, message, help="give only the folder of its own vendor")
            if near:
                yield min(near, key=lambda other: other.path != preset.path)
            elif preset.is_orca or preset.vendor or len(preset.values) < _COMPLETE:
                help = "also give the slicer's folder of system presets, or the file that holds it"
                message = f"{preset} inherits from `{shown(name)}`, which is in none of the files"
                raise fail(Code.MISSING_PRESET, message, help=help)

    def settings(self, preset: Preset, heirs: tuple[Preset, ...] = ()) -> dict[str, Raw]:
        if preset not in self._resolved:
            if preset in heirs or len(heirs) > MAX_ANCESTRY:
                fault = "from itself" if preset in heirs else f"through more than {MAX_ANCESTRY} presets"
                raise fail(Code.UNREADABLE_PROFILE, f"{preset if preset in heirs else heirs[0]} inherits {fault}")
            values: dict[str, Raw] = {}
            for parent in self.parents(preset):
                values |= self.settings(parent, (*heirs, preset))
            values |= preset.values
            self._resolved[preset] = {key: value for key, value in values.items() if key not in _NOT_INHERITED}
        return self._resolved[preset]

    def lineage(self, preset: Preset) -> list[Preset]:
        """A user's preset, and its ancestors up to the first of a vendor's."""
        self.settings(preset)
        found = [preset]
        while not found[-1].vendor and (parent := next(self.parents(found[-1]), None)):
            found.append(parent)
        return found
