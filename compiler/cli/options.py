"""The arguments and options that commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from ..plan.storage import Document, to_text

Spec = Annotated[Path, typer.Argument(help="A .sff file.", show_default=False, readable=False)]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Targets = Annotated[
    list[str] | None, typer.Option("--target", "-t", metavar="NAME", help="Only this target; repeatable.")
]
Jobs = Annotated[
    int | None, typer.Option("--jobs", "-j", min=1, metavar="N", help="Threads; by default one for each core.")
]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Compute everything afresh.")]
Root = Annotated[
    Path | None, typer.Option("--root", metavar="DIR", help="Let specs read only in this folder.", readable=False)
]


def show(document: Document, as_json: bool, text: Callable[[Document], str]) -> None:
    print(to_text(document) if as_json else text(document))
