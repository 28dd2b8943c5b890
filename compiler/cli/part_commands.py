"""Commands on part files."""

from pathlib import Path
from typing import Annotated

import typer

from ..api import parts
from .composition_text import At, PartName, Picture, Section, inspect_composition
from .options import Json, Root, show
from .part_text import inspection_text, repair_text
from .terminal import terminal

PartFile = Annotated[Path, typer.Argument(help="A part file.", show_default=False, readable=False)]
Units = Annotated[str | None, typer.Option(metavar="UNIT", help="Of a file that declares none; mm by default.")]
Object = Annotated[str | None, typer.Option("--object", metavar="NAME", help="Only this object of the file.")]


def inspect(
    part: Annotated[Path, typer.Argument(help="A part file, or a spec.", show_default=False, readable=False)],
    as_json: Json = False,
    units: Units = None,
    name: Object = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a page that shows which face is which.")
    ] = None,
    at: At = None,
    section: Section = None,
    output: Picture = None,
    part_name: PartName = None,
    root: Root = None,
) -> None:
    """List a part's size, shells, flaws, tolerances and faces, each face with its selector."""
    if part.suffix.lower() == ".sff":
        if units or name or html:
            raise typer.BadParameter("`--units`, `--object` and `--html` are for a part file")
        inspect_composition(part, part_name, at, section, output, root, as_json)
        return
    if at or section or output or part_name or root:
        raise typer.BadParameter("`--at`, `--section`, `-o`, `--part` and `--root` are for a spec")
    with terminal() as user:
        user.progress(f"reading {part.name}", 0, None)
        document = parts.inspect(part, units=units, object=name, html=html, warn=user.warn)
    show(document, as_json, inspection_text)


def repair(
    part: PartFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", readable=False, help="A .stl, .3mf, .obj, .ply or .off.")
    ],
    as_json: Json = False,
    units: Units = None,
    name: Object = None,
) -> None:
    """Write a part's mended mesh, and say what changed."""
    with terminal() as user:
        user.progress(f"repairing {part.name}", 0, None)
        document = parts.repair(part, output, units=units, object=name, warn=user.warn)
    show(document, as_json, repair_text)
