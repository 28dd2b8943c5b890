"""Finds the part files among files and folders, and reads the things in them."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..backends.output.build_folder import MANIFEST
from ..diagnostics import Code, Report, SffError, fail
from ..frontend.limits import TOTALS
from ..frontend.units import LENGTHS
from ..geometry.files.slicer_project import PROJECT_SETTINGS
from ..geometry.load_solid import mended_model, size_hint
from ..geometry.read_part import declares_unit, is_part_file, read_model
from .file_names import identifier, read_name
from .projects import Project, read_project
from .things import Thing, things_in

_MOST_FILES = TOTALS["parts in all targets"]
# Of one part in several formats, the first is taken: a project has its settings, and a mesh lies as it is printed.
_PREFERRED = (".3mf", ".stl", ".obj", ".ply", ".amf", ".off", ".step", ".stp", ".iges", ".igs", ".unv")


@dataclass
class Sources:
    things: list[Thing] = field(default_factory=list)
    projects: dict[Path, Project] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)

    @property
    def is_one_file(self) -> bool:
        return len({thing.path for thing in self.things}) == 1


def read_sources(paths: Sequence[Path], units: str | None, object: str | None, report: Report) -> Sources:
    """A fault in a file that was named is an error. One that was only found in a folder is left out."""
    sources, files = Sources(), dict[str, tuple[Path, bool]]()
    for given in paths:
        is_folder = os.path.isdir(given)  # noqa: PTH112 (which never raises)
        for path in _one_of_each(list(_files_in(given, sources.left_out)), sources.left_out) if is_folder else [given]:
            files.setdefault(os.path.abspath(path), (path, not is_folder))  # noqa: PTH100 (a link is a part of its own)
    is_alone = [is_named for _, is_named in files.values()] == [True]
    if object is not None and not is_alone:
        raise fail(Code.INCOMPATIBLE, "`--object` chooses within one file", help="name one file, or leave it out")
    for path, is_named in files.values():
        with report.recover():
            try:
                _read(sources, path, units if is_alone or not declares_unit(path) else None, object, report, is_alone)
            except SffError as error:
                if is_named:
                    raise
                sources.left_out += [fault.message for fault in error.diagnostics]
    report.stop_on_errors()
    if not sources.things:
        message = f"there is no part in {', '.join(f'`{path}`' for path in paths) or 'an empty list of files'}"
        raise fail(Code.NO_PARTS, message, notes=sources.left_out, help="name files such as STL, 3MF or STEP")
    return sources


def _files_in(top: Path, left_out: list[str]) -> Iterator[Path]:
    def refused(error: OSError) -> None:
        left_out.append(f"`{error.filename}`: {error.strerror}")

    count = 0
    for folder, folders, names in os.walk(top, onerror=refused):
        if MANIFEST in names and Path(folder) != top:  # a build of sff's own
            folders.clear()
            continue
        folders[:] = sorted((name for name in folders if not name.startswith((".", "__MACOSX"))), key=_in_order)
        left_out += [f"`{link}`, a link to a folder" for name in folders if (link := Path(folder, name)).is_symlink()]
        found = [Path(folder, name) for name in names if not name.startswith(".") and is_part_file(Path(name))]
        if (count := count + len(found)) > _MOST_FILES:
            raise fail(
                Code.TOO_COMPLEX, f"`{top}` holds more than {_MOST_FILES:,} part files", help="name a folder in it"
            )
        yield from sorted(found, key=lambda path: _in_order(path.name))


def _in_order(name: str) -> tuple[str, str]:
    return name.casefold(), name


def _one_of_each(paths: list[Path], left_out: list[str]) -> Iterator[Path]:
    def label(path: Path) -> str:
        return identifier(read_name(path.stem).label)

    def rank(path: Path) -> int:
        return _PREFERRED.index(path.suffix.lower())

    best = {label(path): path for path in sorted(paths, key=rank, reverse=True)}
    for path in paths:
        if rank(path) == rank(taken := best[label(path)]):
            yield path
        else:
            left_out.append(f"`{path}`, which is taken to be `{taken}` in another format")


def _read(sources: Sources, path: Path, units: str | None, object: str | None, report: Report, is_alone: bool) -> None:
    quoted(os.fspath(path).replace(os.sep, "/"))
    model = read_model(path, LENGTHS[units] if units else None, object, helpers=True)
    project = read_project(path, model) if model.objects else None
    if object is None:
        things = things_in(Thing(path, model, units), project.beds(model) if project else ())
    else:
        things = [Thing(path, model, units, object)]
        if len({body.group for body in model.bodies}) > 1:  # several objects as one part have no settings in common
            things, project = [replace(things[0], model=replace(things[0].built, objects=()))], None
    solids = [thing for thing in things if _is_solid(thing)]
    if not solids:
        help = '`sff inspect` lists its flaws; a sheet gets a wall from `thicken(file("..."), 1 mm)`'
        raise fail(Code.NOT_A_SOLID, f"`{path}` encloses no solid", help=help)
    sources.things += solids
    notes = [f"`{thing.title}`, which encloses no solid" for thing in things if thing not in solids]
    told = {PROJECT_SETTINGS, *(note for body in model.bodies for note in body.notes)} if project else set()
    sources.left_out += [f"of `{path.name}`, {note}" for note in (*notes, *model.notes) if note not in told]
    sources.projects |= {path: project} if project else {}
    across = max(thing.mesh.size.max() for thing in solids)
    hints = (
        []
        if units
        else size_hint(across, declared=bool(model.unit_mm), spelling="--units {}" if is_alone else "units: {}")
    )
    report.add(*(hint if is_alone else replace(hint, message=f"`{path}`: {hint.message}") for hint in hints))


def _is_solid(thing: Thing) -> bool:
    """Only a mesh with open edges is repaired to find out."""
    meshes = [body.mesh for body in thing.built.bodies if not body.negative]
    is_closed = all((mesh.edges.same == mesh.edges.opposite).all() for mesh in meshes)
    return (is_closed and any(abs(mesh.volume) > 0 for mesh in meshes)) or mended_model(thing.built).solid is not None


def quoted(written: str) -> str:
    if any(letter in '"\\\r\n' or "\ud800" <= letter <= "\udfff" for letter in written):
        message = f"a spec cannot name {written!r}"
        raise fail(Code.OUT_OF_RANGE, message, help="rename it in UTF-8, with no quote, backslash or line end")
    return f'"{written}"'
