"""diff."""

from pathlib import Path
from typing import Annotated

import typer

from ..api import revisions
from .diff_text import diff_text
from .options import Json, show
from .terminal import terminal

CHANGES_FOUND = 3


def diff(
    before: Annotated[Path, typer.Argument(help="A spec, a plan.json or a build folder.", readable=False)],
    after: Annotated[Path, typer.Argument(help="The same.", readable=False)],
    as_json: Json = False,
    exit_code: Annotated[bool, typer.Option("--exit-code", help="Exit with 3 if there are changes.")] = False,
) -> None:
    """Show what a revision does to the plan."""
    with terminal() as user:
        document = revisions.diff(before, after, warn=user.warn, progress=user.progress)
    show(document, as_json, diff_text)
    if exit_code and document["changes"]:
        raise typer.Exit(CHANGES_FOUND)
