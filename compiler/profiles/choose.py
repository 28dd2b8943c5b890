"""Picks a printer, a process and a material that go together, as the slicer would."""

import difflib
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..diagnostics import Code, SffError, fail, listing
from .config import Config
from .faults import Refusal, Untranslatable, shown
from .names import Names
from .placeholders.translate import holds
from .presets import Kind, Library, Preset, Raw, items_of

_MOST_NAMED = 5  # in a message
_SHARED_VENDORS = ("Templates", "OrcaFilamentLibrary")


class Choice(NamedTuple):
    printer: Preset
    process: Preset
    material: Preset


def choose(library: Library, printer: str | None, process: str | None, material: str | None) -> Choice:
    wanted: dict[Kind, str | None] = {"process": process, "material": material}
    asked = {kind: named(library, kind, name) if name is not None else [] for kind, name in wanted.items()}
    machine = named(library, "printer", printer)[0] if printer is not None else _only_printer(library, asked)
    chosen = _pick(library, machine, "process", asked["process"], lambda _: True)
    fits = _pick(library, machine, "material", asked["material"], lambda other: suits_process(library, other, chosen))
    if process is None and not suits_process(library, fits, chosen):  # a resin's preset is for one layer height
        chosen = _pick(library, machine, "process", [], lambda other: suits_process(library, fits, other))
    return Choice(machine, chosen, fits)


def named(library: Library, kind: Kind, name: str) -> list[Preset]:
    usable = library.usable(kind)
    found = [preset for preset in library.named(kind, name) if not preset.is_abstract]
    if found := found or [preset for preset in usable if preset.name.casefold() == name.strip().casefold()]:
        return found
    names = list(dict.fromkeys(preset.name for preset in usable))
    like = [other for other in names if name.casefold() in other.casefold()]
    like = like[:_MOST_NAMED] or difflib.get_close_matches(name[:200], names[:5_000], _MOST_NAMED)
    help = f"did you mean {listing(map(shown, like))}?" if like else "`sff import --list` lists the presets"
    raise fail(Code.MISSING_PRESET, f"these files have no {kind} `{shown(name)}`", help=help)


def _own(library: Library, kind: Kind) -> list[Preset]:
    """The user's presets in the files that were named. Failing those, a vendor's whose own file was named."""
    given = [preset for preset in library.usable(kind) if preset.is_given and (preset.is_orca or not preset.vendor)]
    return [preset for preset in given if not preset.vendor] or given


def _only_printer(library: Library, asked: dict[Kind, list[Preset]]) -> Preset:
    printers = _own(library, "printer") or library.usable("printer")
    printers = [preset for preset in printers if preset.is_selected] or printers
    for kind, presets in asked.items():
        if len(printers) > 1 and (presets := presets or _own(library, kind)):
            suited = [printer for printer in printers if any(suits(library, preset, printer) for preset in presets)]
            printers = suited or printers
    if not printers:
        help = "also give the printer's preset, or the slicer's folder of system presets"
        raise fail(Code.MISSING_PRESET, "these files have no printer", help=help)
    if len(names := list(dict.fromkeys(shown(preset.name) for preset in printers))) > 1:
        help = f"choose one with `--printer`, such as {listing(names[:_MOST_NAMED])}; `--list` lists them"
        raise fail(Code.MISSING_PRESET, f"these files have {len(names)} printers", help=help)
    return printers[0]


def _listed(settings: dict[str, Raw], key: str) -> list[str]:
    return [name for name in items_of(key, settings.get(key, ())) if name]


def _is_of_a_kind(library: Library, preset: Preset, printer: Preset) -> bool:
    def is_resin(other: Preset) -> bool:
        return _listed(library.settings(other), "printer_technology") == ["SLA"]

    return preset.is_orca == printer.is_orca and is_resin(preset) == is_resin(printer)


def _compatible(library: Library, preset: Preset, other: Preset, key: str) -> bool:
    """A condition that is empty or broken admits anything."""
    settings = library.settings(preset)
    if names := _listed(settings, key):
        return any(ancestor.name in names for ancestor in library.lineage(other))
    if not (condition := "".join(_listed(settings, f"{key}_condition")).strip()):
        return True
    config = Config(library.settings(other), other.is_orca)
    figures = {"printer_preset": other.name, "num_extruders": len(config.peek("nozzle_diameter"))}
    try:
        return holds(condition, Names(config, figures))
    except (Untranslatable, Refusal):
        return True


def suits(library: Library, preset: Preset, printer: Preset) -> bool:
    """A preset whose parent is missing suits nothing, unless it is the user's own, where that is to be said."""
    try:
        vendor = library.lineage(printer)[-1].vendor
        if preset.vendor not in ("", vendor, *_SHARED_VENDORS) and vendor:
            return False
        return _is_of_a_kind(library, preset, printer) and _compatible(library, preset, printer, "compatible_printers")
    except SffError:
        if any(other.is_given and not other.vendor for other in (preset, printer)):
            raise
        return False


def suits_process(library: Library, material: Preset, process: Preset) -> bool:
    return _compatible(library, material, process, "compatible_prints")


def model_settings(library: Library, printer: Preset) -> dict[str, Raw]:
    """Those of the vendor's entry for the printer's model."""
    names = _listed(library.settings(printer), "printer_model")
    return next((model.values for name in names for model in library.named("model", name)), {})


def _pick(
    library: Library, printer: Preset, kind: Kind, asked: Sequence[Preset], also: Callable[[Preset], bool]
) -> Preset:
    settings = library.settings(printer)

    def fits(preset: Preset) -> bool:
        return suits(library, preset, printer) and also(preset)

    if asked:
        if alike := [preset for preset in asked if _is_of_a_kind(library, preset, printer)]:
            return next(filter(fits, alike), alike[0])
        raise fail(Code.CANNOT_IMPORT, f"{asked[0]} is for another slicer or technology than {printer}")
    own = [preset for preset in _own(library, kind) if _is_of_a_kind(library, preset, printer)]
    if len(apart := [preset for preset in own if preset.path != printer.path]) == 1:
        return apart[0]
    words = ("print", "sla_print") if kind == "process" else ("filament", "sla_material")
    names = [name for word in words for name in _listed(settings, f"default_{word}_profile")]
    names += _listed(model_settings(library, printer), "default_materials") * (kind == "material")
    usable = library.usable(kind)
    selected = [preset for preset in own if preset.is_selected and preset.path == printer.path]
    defaults = [
        preset
        for name in names
        for preset in (*library.named(kind, name), *(other for other in usable if other.name.startswith(f"{name} @")))
        if not preset.is_abstract
    ]
    if found := next(filter(fits, [*selected, *defaults]), None):
        return found
    for presets in (own, usable):
        if suited := list(filter(fits, presets)):
            return min(suited, key=lambda preset: _oddness(library, preset, printer))
    if found := next((preset for preset in (*own, *defaults) if _is_of_a_kind(library, preset, printer)), None):
        return found
    help = f"also give a file that has one, or name one with `--{kind}`"
    raise fail(Code.MISSING_PRESET, f"these files have no {kind} for {printer}", help=help)


def _oddness(library: Library, preset: Preset, printer: Preset) -> tuple[float, ...]:
    """Where the printer names no default: layers of half the nozzle, and plain PLA."""
    config = Config(library.settings(printer) | library.settings(preset), preset.is_orca)
    if preset.kind == "material":
        return config.text("filament_type") != "PLA", "generic" not in preset.name.lower(), len(preset.name)
    try:
        usual = 0.05 if config.text("printer_technology") == "SLA" else config.number("nozzle_diameter") / 2
        return (round(abs(config.number("layer_height") - usual), 4),)
    except Refusal:
        return (float("inf"),)
