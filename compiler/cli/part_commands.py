"""Commands on part files."""

from pathlib import Path
from typing import Annotated

import typer

from ..api import parts
from .options import Json, show
from .part_text import inspection_text
from .terminal import terminal


def inspect(
    part: Annotated[Path, typer.Argument(help="A part file.", readable=False)],
    as_json: Json = False,
    units: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Of a file that declares none; mm by default.")
    ] = None,
) -> None:
    """List a part's size, flaws and faces, each face with its selector."""
    with terminal() as user:
        user.progress(f"reading {part.name}", 0, None)
        document = parts.inspect(part, units=units)
    show(document, as_json, inspection_text)
