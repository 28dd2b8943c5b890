"""Writing specs: starting one, formatting, the meaning of a diagnostic, and the language server."""

import os
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path

from ..diagnostics import Code, Report, fail, missing_extra
from ..diagnostics.explanations import explanations
from ..frontend.access import admit_given, admit_spec, confined
from ..frontend.catalogue import Catalogue
from ..frontend.formatter import formatted
from ..frontend.text import read_saved
from ..plan.atomic_write import save, unwritable
from ..plan.schema import Document
from .common import Place, Warn, python_warning, reporting
from .parts import inspected, unit_length


def init(
    part: Place | Iterable[Place],
    output: Place | None = None,
    *,
    machine: str | None = None,
    units: str | None = None,
    object: str | None = None,
    warn: Warn = python_warning,
) -> Document:
    """Write a first spec, by default `<part's name>.sff` here. Never replaces a file.

    `part` is a part file, a folder, an assembly, a slicer's project, or a list of these. Each thing becomes a part.
    """
    from ..starter.sources import quoted, read_sources
    from ..starter.spec import FirstSpec

    paths = [Path(part)] if isinstance(part, str | os.PathLike) else list(map(Path, part))
    path = Path(f"{_stem(paths)}.sff" if output is None else output)
    taken = fail(Code.FOREIGN_FILE, f"`{path}` already exists", help="name another file with `-o`")
    if os.path.lexists(path):
        raise taken
    chosen = Catalogue(None, Report()).machine(machine, None) if machine else None
    unit_length(units)
    quoted(object or "")
    with reporting(warn) as report:
        spec = FirstSpec(path, read_sources(paths, units, object, report), chosen, report)
        spec.name_faces(lambda model: inspected(model)[0])
        text = spec.text()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            file = path.open("x", encoding="utf-8", newline="\n")
        except OSError as error:
            raise taken if os.path.lexists(path) else unwritable(path, error) from None
        try:
            with file:
                file.write(text)
        except OSError as error:
            path.unlink()
            raise unwritable(path, error) from None
    return spec.document()


def _stem(paths: list[Path]) -> str:
    if len(paths) != 1:
        return "kit"
    return (paths[0].resolve().name or "kit") if os.path.isdir(paths[0]) else paths[0].stem  # noqa: PTH112


def fmt(*paths: Place, check: bool = False, root: Place | None = None) -> Document:
    """Format specs in place; a folder stands for the specs under it. With `check`, write nothing.

    Returns the files that are `changed` (or would be) and `unchanged`. If any cannot be parsed, none is written.
    """
    report, pending = Report(), {}
    document: Document = {"changed": [], "unchanged": []}
    with confined(root):
        for path in dict.fromkeys(spec for each in paths for spec in _specs_in(admit_given(Path(each)))):
            with report.recover():
                saved = read_saved(admit_spec(path))
                if (result := formatted(saved)) != saved:
                    pending[path] = result.to_bytes()
                document["changed" if path in pending else "unchanged"].append(str(path))
    report.stop_on_errors()
    for path, data in () if check else pending.items():
        with report.recover():
            _rewrite(path, data)
    report.stop_on_errors()
    return document


def _specs_in(path: Path) -> Iterator[Path]:
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        yield path
        return
    for folder, folders, files in os.walk(path):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        found = (Path(folder, name) for name in sorted(files) if name.lower().endswith(".sff"))
        # A link may lead out of the folder, and an editor's lock file leads nowhere.
        yield from (each for each in found if each.is_file() and not each.is_symlink())


def _rewrite(path: Path, data: bytes) -> None:
    if not (path.is_file() and os.access(path, os.W_OK)):
        raise fail(Code.UNWRITABLE, f"cannot write `{path}`: it is read-only, or not a plain file")
    save(path, data, through_link=True)


def explain_code(code: str | None = None) -> Document:
    """What a diagnostic such as `E0105` means, as Markdown. With no code, the title of each."""
    if code is None:
        return {"codes": {str(each): explanation.title for each, explanation in explanations().items()}}
    for each, explanation in explanations().items():
        if each == code.upper():
            return {"code": str(each), "title": explanation.title, "text": explanation.text}
    raise fail(Code.UNKNOWN_NAME, f"no diagnostic has the code `{code}`", help="`sff explain` lists them")


def lsp() -> None:
    """Serve the Language Server Protocol on standard input and output, until the editor ends it."""
    if not find_spec("pygls"):
        raise missing_extra("lsp", "the language server")
    from ..editor.server import serve

    serve()
