"""Importing a slicer's profiles."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from ..diagnostics import Code, Report, did_you_mean, fail
from ..frontend.catalogue import Catalogue
from ..plan.atomic_write import save
from ..plan.schema import Document
from ..profiles.presets import PLATES, Kind, Library, Preset
from .common import Place

_LISTS: dict[str, Kind] = {"printers": "printer", "processes": "process", "materials": "material"}


def import_profile(
    *files: Place | Iterable[Place],
    printer: str | None = None,
    process: str | None = None,
    material: str | None = None,
    plate: str | None = None,
    name: str | None = None,
    output: Place | None = None,
    force: bool = False,
    list: bool = False,
) -> Document:
    """Write `machine NAME` and its material from a slicer's presets, by default to `NAME.sff`.

    `files` are profiles, bundles, projects, G-code files or folders. With `list`, only name the presets in them.
    A file with other contents is replaced only with `force`.
    """
    paths = [Path(path) for file in files for path in ([file] if isinstance(file, str | os.PathLike) else file)]
    if list:
        return _listed(Library(_read(paths)), printer)
    name = _checked_name(name)
    if plate is not None and plate not in PLATES:
        raise fail(Code.UNKNOWN_NAME, f"unknown build plate `{plate}`", help=did_you_mean(plate, PLATES))
    from ..profiles.choose import choose
    from ..profiles.importing import imported

    library = Library(_read(paths))
    choice = choose(library, printer, process, material)
    result, path = imported(library, choice, name, plate), Path(f"{name}.sff" if output is None else output)
    data = result.text.encode()
    if os.path.lexists(path) and not force and not _holds(path, data):
        raise fail(Code.FOREIGN_FILE, f"`{path}` already exists", help="name another with `-o`, or use `--force`")
    save(path, data)
    return {
        **{"spec": str(path), "machine": name, "material": result.material},
        "presets": {preset.kind: preset.name for preset in choice},
        "not_honoured": [{"setting": key, "value": value or None} for key, value in result.not_honoured.items()],
        "notes": result.notes,
    }


def _listed(library: Library, printer: str | None) -> Document:
    """With a printer, only what the slicer offers for it."""
    presets = {key: library.usable(kind) for key, kind in _LISTS.items()}
    if printer is not None:
        from ..profiles.choose import named, suits

        chosen = named(library, "printer", printer)[0]
        presets = {key: [one for one in presets[key] if suits(library, one, chosen)] for key in presets}
        presets["printers"] = [chosen]
    return {key: sorted({preset.name for preset in found}) for key, found in presets.items()}


def _checked_name(name: str | None) -> str:
    if name is None or not re.fullmatch(r"[^\W\d_]\w{0,59}", name) or name in ("extends", "all"):
        help = "give `--name` up to 60 letters, digits and `_`, starting with a letter"
        raise fail(Code.OUT_OF_RANGE, f"a machine cannot be named {name!r}" if name else "no name is given", help=help)
    if name in Catalogue(None, Report()).names("machine"):
        raise fail(Code.DUPLICATE, f"`{name}` is built in", help=f"give it a name of its own, such as `my_{name}`")
    return name


def _holds(path: Path, data: bytes) -> bool:
    try:
        return path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data
    except OSError:
        return False


def _read(paths: list[Path]) -> list[Preset]:
    from ..profiles.read import read_presets  # loads numpy, which `sff --help` does without

    return read_presets(paths)
