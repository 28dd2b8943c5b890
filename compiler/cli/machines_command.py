"""machines."""

from pathlib import Path
from typing import Annotated

import typer

from ..api import catalogue
from .machines_text import machines_text
from .options import Json, Root, show
from .terminal import terminal


def machines(
    name: Annotated[str | None, typer.Argument(help="A machine or a material, to list its settings.")] = None,
    spec: Annotated[Path | None, typer.Option(metavar="FILE", help="Include the ones that this spec defines.")] = None,
    as_json: Json = False,
    root: Root = None,
) -> None:
    """List the machines and materials."""
    with terminal():
        document = catalogue.machines(name, spec=spec, root=root)
    show(document, as_json, machines_text)
