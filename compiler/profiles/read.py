"""Finds the presets in configs, bundles, projects, G-code files and folders. It goes by content, not by suffix."""

import codecs
import json
import os
import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..diagnostics import Code, SffError, fail
from ..geometry.files.model import Malformed
from ..geometry.files.package import Package
from .faults import shown
from .presets import SECRET, Kind, Preset, Raw, items_of

MAX_TEXT_BYTES = 16 << 20
MAX_ARCHIVE_BYTES = 1 << 30
MAX_FILES = 50_000
MAX_PRESETS = 100_000
MAX_FILAMENTS = 64  # of a project
_GCODE_END = 2 << 20  # bytes at each end of a G-code file in which its settings are looked for

_SUFFIXES = (".ini", ".json", ".orca_printer", ".orca_filament", ".bbscfg", ".bbsflmt")  # those read in a folder
_PROJECT_SETTINGS = ("Metadata/Slic3r_PE.config", "Metadata/project_settings.config", "prusaslicer.ini")
_SECTIONS: dict[str, Kind] = {
    **{"printer": "printer", "print": "process", "sla_print": "process", "printer_model": "model"},
    **{"filament": "material", "sla_material": "material"},
}
_TYPES: dict[str, Kind] = {"machine": "printer", "process": "process", "filament": "material", "machine_model": "model"}
_IDS: dict[Kind, tuple[str, ...]] = {
    "printer": ("printer_settings_id",),
    "process": ("print_settings_id", "sla_print_settings_id"),
    "material": ("filament_settings_id", "sla_material_settings_id"),
}
_SIGNS: dict[Kind, tuple[str, ...]] = {
    "printer": ("bed_shape", "printable_area", "nozzle_diameter", "start_gcode", "machine_start_gcode"),
    "process": ("layer_height", "perimeters", "wall_loops"),
    "material": ("temperature", "nozzle_temperature", "filament_type", "exposure_time"),
}
# Whose a setting is, in a file that has them all in one list. The rest are the process's.
_OF_MATERIAL = re.compile(
    r"(?!standby|autoemit|machine_|m[ai][nx]_(initial_)?exposure|fan_(kick|speedup)|auxiliary|support_(air|chamber))"
    r"(filament_.*|material_.*|.*_filament_gcode|.*temperature.*|.*_temp(_initial_layer)?|(.*_)?fan_.*|cooling"
    r"|extrusion_multiplier|slow_?down_(below.*|layer_time|min_speed|for_layer.*)|min_print_speed|.*pressure_advance.*"
    r"|activate_.*|.*exposure_time|initial_layer_height)"
)
_OF_PRINTER = re.compile(
    r"(machine|printer|printable|bed|display|nozzle|extruder|d?e?retract|retraction|deretraction|z_hop|thumbnails|use)"
    r"(_.*)?|.*_gcode|gcode_flavor|m[ai][nx]_layer_height|max_print_height|z_offset|wipe(_distance)?|.*bed_type"
    r"|autoemit.*|emit_.*|default_.*_profile|support_(air|chamber).*|sla_archive_format|single_extruder_multi_material"
    r"|travel_(slope|max_lift|ramping_lift|lift_before_obstacle)|scan_first_layer|auxiliary_fan"
)
_BLOCK = re.compile(r"^; ?(?:\w+_config = begin|CONFIG_BLOCK_START)[ \t]*$", re.M)
_BLOCK_END = re.compile(r"^; ?(?:\w+_config = end|CONFIG_BLOCK_END)", re.M)
_KEY = re.compile(r"\w{1,100}", re.A)
_SLICER_BLOCK, _THUMBNAIL_BLOCK, _DEFLATE = 2, 5, 1  # of binary G-code


def read_presets(paths: Iterable[Path]) -> list[Preset]:
    """Those of files that are named come first."""
    files: dict[Path, tuple[Path, bool]] = {}
    for given in paths:
        folder = given if os.path.isdir(given) else _folder_of_index(given)  # noqa: PTH112 (which never raises)
        for path in _files_in(folder) if folder else [given]:
            real = Path(os.path.realpath(path))
            files[real] = (path, not folder or (real in files and files[real][1]))
            if len(files) > MAX_FILES:
                raise _unreadable(given, f"it holds more than {MAX_FILES:,} files")
    presets: list[Preset] = []
    for path, is_given in sorted(files.values(), key=lambda file: not file[1]):
        try:
            found = list(_presets_in(path))
        except (Malformed, OSError) as error:
            # A slicer's folders hold other files too. If this one is needed, its absence is reported.
            if is_given:
                raise _unreadable(path, (error.strerror or "") if isinstance(error, OSError) else str(error)) from None
            continue
        if is_given and not found:
            raise _unreadable(path, "it holds no settings of PrusaSlicer, OrcaSlicer or Bambu Studio")
        presets += [replace(preset, is_given=is_given) for preset in found]
        if len(presets) > MAX_PRESETS:
            raise _unreadable(path, f"with it there are more than {MAX_PRESETS:,} presets")
    return presets


def _unreadable(path: Path, reason: str) -> SffError:
    return fail(Code.UNREADABLE_PROFILE, f"cannot read `{path}`: {reason}")


def _folder_of_index(path: Path) -> Path | None:
    """Orca's `VENDOR.json` only lists what is in the folder `VENDOR`."""
    is_index = path.suffix == ".json" and any(os.path.isdir(path.with_suffix("") / name) for name in _TYPES)  # noqa: PTH112
    return path.with_suffix("") if is_index else None


def _files_in(top: Path) -> Iterator[Path]:
    for folder, folders, files in os.walk(top):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(folder, name) for name in sorted(files) if name.lower().endswith(_SUFFIXES))


def _presets_in(path: Path) -> Iterator[Preset]:
    if path.exists() and not path.is_file():
        raise Malformed("it is not a plain file")
    with path.open("rb") as file:
        size, data = path.stat().st_size, file.read(MAX_TEXT_BYTES)
        if data.startswith(b"PK"):
            if size > MAX_ARCHIVE_BYTES:
                raise Malformed(f"it is larger than {MAX_ARCHIVE_BYTES >> 20} MiB")
            yield from _archive(path, Package(data + file.read()))
        elif data.startswith(b"GCDE"):
            yield from _ini(path, _decoded(_slicer_block(data)))
        elif size <= MAX_TEXT_BYTES:
            yield from _text(path, _decoded(data))
        else:
            file.seek(size - _GCODE_END)
            if not _BLOCK.search(ends := _decoded(data[:_GCODE_END] + b"\n" + file.read(_GCODE_END))):
                raise Malformed(f"it is larger than {MAX_TEXT_BYTES >> 20} MiB, and is no G-code with settings")
            yield from _text(path, ends)


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")  # only names and comments are beyond ASCII
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _slicer_block(data: bytes) -> bytes:
    try:
        at, checksum = 10, 4 * struct.unpack_from("<H", data, 8)[0]
        while True:
            kind, packing, size = struct.unpack_from("<HHI", data, at)
            size = struct.unpack_from("<I", data, at + 8)[0] if packing else size
            at += 8 + 4 * bool(packing) + (6 if kind == _THUMBNAIL_BLOCK else 2)
            block, at = data[at : at + size], at + size + checksum
            if kind == _SLICER_BLOCK and len(block) == size and packing in (0, _DEFLATE):
                return zlib.decompressobj().decompress(block, MAX_TEXT_BYTES) if packing else block
    except (struct.error, zlib.error):
        raise Malformed("this binary G-code has no plain or deflated block of settings") from None


def _archive(path: Path, package: Package) -> Iterator[Preset]:
    project = [name for name in _PROJECT_SETTINGS if name in package][:1]
    for name in project or [name for name in package.entries if name.endswith(".json")]:
        if len(data := package.read(name)) > MAX_TEXT_BYTES:
            raise Malformed(f"`{shown(name)}` in its zip is larger than {MAX_TEXT_BYTES >> 20} MiB")
        text = _decoded(data)
        try:
            yield from _text(path, re.sub(r"(?m)^; (?=\w+ =)", "", text) if project else text, name.partition("/")[0])
        except Malformed as error:
            raise Malformed(f"`{shown(name)}` in its zip: {error}") from None


def _text(path: Path, text: str, folder: str = "") -> Iterator[Preset]:
    if text.lstrip().startswith("{") or path.suffix.lower() == ".json":
        return _json(path, text, folder)
    if start := _BLOCK.search(text):
        if not (end := _BLOCK_END.search(text, start.end())):
            raise Malformed("its block of settings is cut short")
        lines = (line.removeprefix(";").partition("=") for line in text[start.end() : end.start()].split("\n"))
        return _config(path, _kept((key.strip(), value.strip()) for key, equals, value in lines if equals))
    if re.search(r"^G[01] ", text, re.M) and not re.search(r"^\w+ ?=", text, re.M):
        raise Malformed("this G-code has no block of settings from PrusaSlicer, OrcaSlicer or Bambu Studio")
    return _ini(path, text)


def _kept(pairs: Iterable[tuple[str, Raw]]) -> dict[str, Raw]:
    return {key: value for key, value in pairs if _KEY.fullmatch(key) and not SECRET.search(key.lower())}


def _ini(path: Path, text: str) -> Iterator[Preset]:
    sections: dict[str, list[tuple[str, Raw]]] = {"": []}
    pairs = sections[""]
    for number, written in enumerate(text.split("\n"), 1):
        if not (line := written.strip()) or line[0] in "#;":
            continue
        key, equals, value = line.partition("=")
        if line[0] == "[" and "]" in line:
            pairs = sections.setdefault(line[1 : line.rindex("]")].strip(), [])
        elif equals:
            pairs.append((key.strip(), value.strip()))
        else:
            raise Malformed(f"line {number} is neither `key = value` nor a `[section]`")
    yield from _config(path, _kept(sections[""]))
    vendor = path.stem if "vendor" in sections else ""
    selected = {(_SECTIONS.get(key), name) for key, name in sections.get("presets", [])}
    for heading, pairs in sections.items():
        section, _, name = (part.strip() for part in heading.partition(":"))
        if (kind := _SECTIONS.get(section)) and name:
            values = _kept(pairs) | ({"printer_technology": "SLA"} if section.startswith("sla_") else {})
            yield Preset(kind, name, path, False, values, vendor, name[0] == name[-1] == "*", (kind, name) in selected)


def _json(path: Path, text: str, folder: str) -> Iterator[Preset]:
    try:
        document = json.loads(text, parse_int=str, parse_float=str, parse_constant=str, strict=False)
    except json.JSONDecodeError as error:
        raise Malformed(f"line {error.lineno}: its JSON is broken: {error.msg}") from None
    except RecursionError:
        raise Malformed("its JSON nests too deeply") from None
    if not isinstance(document, dict):
        return
    values = _kept((key, _items(value)) for key, value in document.items() if not isinstance(value, dict))

    def word(key: str) -> str:
        return next(iter(values.get(key, ())), "")

    kinds = [kind for kind, keys in _IDS.items() if keys[0] in values]
    signed = [kind for kind, keys in _SIGNS.items() if any(key in values for key in keys)]
    if not word("type") and (len(kinds) > 1 or len(signed) > 1):
        yield from _config(path, values)
        return
    place = Path(os.path.abspath(path))  # noqa: PTH100 (a link keeps its own folder)
    home = next((parent for parent in place.parents[:3] if parent.name in _TYPES), None)
    by_folder = _TYPES.get(folder or (home.name if home else ""))
    if (kind := _TYPES.get(word("type")) or next(iter(kinds + signed), by_folder)) and "bundle_type" not in values:
        is_system = word("from").lower() == "system" or kind == "model" or word("instantiation") == "false"
        vendor = (home or place).parent.name if is_system and not folder else ""
        yield Preset(kind, word("name") or path.stem, path, True, values, vendor, word("instantiation") == "false")


def _items(value: Any) -> tuple[str, ...]:
    items = value if isinstance(value, list) else [value]
    texts = (str(int(item)) if isinstance(item, bool) else item if isinstance(item, str) else "nil" for item in items)
    return tuple(text.encode(errors="replace").decode() for text in texts)  # JSON can spell half a character


def _config(path: Path, values: dict[str, Raw]) -> Iterator[Preset]:
    """A list of all the settings of a job, or of one preset, as a printer, a process and each material."""
    is_orca = any(key in values for key in ("printable_area", "wall_loops", "nozzle_temperature"))
    kinds = [kind for kind, keys in _SIGNS.items() if any(key in values for key in keys)]
    kinds = kinds or [kind for kind, keys in _IDS.items() if any(key in values for key in keys)]
    shares: dict[Kind, dict[str, Raw]] = {"printer": {}, "process": {}, "material": {}}
    for key, value in values.items():
        if len(kinds) == 1:
            shares[kinds[0]][key] = value
        elif not key.startswith(("inherits", "compatible_")):
            owner: Kind = "printer" if _OF_PRINTER.fullmatch(key) else "process"
            shares["material" if _OF_MATERIAL.fullmatch(key) else owner][key] = value
    for kind in kinds:
        names = [name.strip('"') for key in _IDS[kind] for name in items_of(key, values.get(key, ()))]
        names, share = [name for name in names if name][:MAX_FILAMENTS] or [path.stem], shares[kind]
        if "exposure_time" in values or "faded_layers" in values:
            share.setdefault("printer_technology", values.get("printer_technology", "SLA"))
        for index, name in enumerate(names):
            own = {key: _of_filament(key, raw, index, len(names)) for key, raw in share.items()}
            yield Preset(kind, name, path, is_orca, own, is_selected=index == 0 and len(kinds) > 1)


def _of_filament(key: str, raw: Raw, index: int, count: int) -> Raw:
    if count == 1:
        return raw
    items = items_of(key, raw)
    each = len(items) // count  # Bambu Studio gives some settings once for each kind of nozzle
    return items[index * each : (index + 1) * each] if each else items
