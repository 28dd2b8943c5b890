"""init, fmt and lsp."""

from pathlib import Path

import click

from ..api import editing
from ..plan.schema import Document
from . import options
from .terminal import terminal


@click.command()
@click.argument("part", type=options.PATH)
@click.option("--output", "-o", type=options.PATH, metavar="FILE", help="By default the part's name, with .sff.")
@click.option("--machine", metavar="NAME", help="By default one that the part fits.")
@options.units
@options.object_name
@options.as_json
def init(
    part: Path, output: Path | None, machine: str | None, units: str | None, name: str | None, as_json: bool
) -> None:
    """Write a first spec for a part, with its main faces named."""
    with terminal() as user:
        user.progress(f"reading {part.name}", 0, None)
        document = editing.init(part, output, machine=machine, units=units, object=name, warn=user.warn)
    options.show(document, as_json, _init_text)


def _init_text(document: Document) -> str:
    faces = f"faces {', '.join(document['faces'])}" if document["faces"] else "no flat or round face to name"
    text = f"wrote {document['spec']}: part {document['part']} on {document['machine']}, with {faces}"
    advice = "\nthe part looks too large for that machine: check its units, or `scale` or `cut` its shape"
    return text if document["fits"] else text + advice


@click.command()
@click.argument("paths", nargs=-1, type=options.PATH)
@click.option("--check", is_flag=True, help="Write nothing; exit with 1 if a file would change.")
@options.as_json
@options.root
def fmt(paths: tuple[Path, ...], check: bool, as_json: bool, root: Path | None) -> None:
    """Give specs regular spacing and indentation.

    PATHS are specs, or folders of them; by default this one.
    """
    with terminal():
        document = editing.fmt(*paths or [Path()], check=check, root=root)
    lines = [f"{'would format' if check else 'formatted'} {each}" for each in document["changed"]]
    tally = f"{len(lines)} {'to format' if check else 'formatted'}, {len(document['unchanged'])} unchanged"
    options.show(document, as_json, lambda _: "\n".join([*lines, tally]))
    if check and lines:
        raise SystemExit(1)


@click.command()
@click.option("--stdio", is_flag=True, hidden=True, expose_value=False)  # some editors pass it
def lsp() -> None:
    """Serve an editor, over standard input and output."""
    with terminal():
        editing.lsp()
