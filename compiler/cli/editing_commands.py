"""init, fmt and lsp."""

from pathlib import Path
from typing import Annotated

import typer

from ..api import editing
from ..plan.storage import Document
from .options import Json, Root, show
from .part_commands import Object, PartFile, Units
from .terminal import terminal


def init(
    part: PartFile,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="By default the part's name, with .sff.")
    ] = None,
    machine: Annotated[str | None, typer.Option(metavar="NAME", help="By default one that the part fits.")] = None,
    units: Units = None,
    name: Object = None,
    as_json: Json = False,
) -> None:
    """Write a first spec for a part, with its main faces named."""
    with terminal() as user:
        user.progress(f"reading {part.name}", 0, None)
        document = editing.init(part, output, machine=machine, units=units, object=name, warn=user.warn)
    show(document, as_json, _init_text)


def _init_text(document: Document) -> str:
    faces = f"faces {', '.join(document['faces'])}" if document["faces"] else "no flat or round face to name"
    text = f"wrote {document['spec']}: part {document['part']} on {document['machine']}, with {faces}"
    advice = "\nthe part looks too large for that machine: check its units, or `scale` or `cut` its shape"
    return text if document["fits"] else text + advice


def fmt(
    paths: Annotated[
        list[Path] | None, typer.Argument(help="Specs, or folders of them; by default this one.", readable=False)
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Write nothing; exit with 1 if a file would change.")] = False,
    as_json: Json = False,
    root: Root = None,
) -> None:
    """Give specs regular spacing and indentation."""
    with terminal():
        document = editing.fmt(*paths or [Path()], check=check, root=root)
    lines = [f"{'would format' if check else 'formatted'} {each}" for each in document["changed"]]
    tally = f"{len(lines)} {'to format' if check else 'formatted'}, {len(document['unchanged'])} unchanged"
    show(document, as_json, lambda _: "\n".join([*lines, tally]))
    if check and lines:
        raise typer.Exit(1)


def lsp(stdio: Annotated[bool, typer.Option("--stdio", hidden=True)] = True) -> None:  # some editors pass it
    """Serve an editor, over standard input and output."""
    with terminal():
        editing.lsp()
