"""init, fmt and lsp."""

from pathlib import Path

import click

from ..api import editing
from ..plan.schema import Document
from . import options
from .terminal import terminal


@click.command()
@click.argument("paths", nargs=-1, required=True, type=options.PATH)
@click.option(
    "--output", "-o", type=options.PATH, metavar="FILE", help="By default the name of the file or folder, with .sff."
)
@click.option("--machine", metavar="NAME", help="By default a project's own, or one that the parts fit.")
@options.units
@options.object_name
@options.as_json
def init(
    paths: tuple[Path, ...],
    output: Path | None,
    machine: str | None,
    units: str | None,
    name: str | None,
    as_json: bool,
) -> None:
    """Write a first spec, with a part for each thing.

    PATHS are part files, folders of them, assemblies or slicers' projects. A lone part gets its main faces named.
    """
    with terminal() as user:
        user.progress(f"reading {paths[0].name or paths[0]}", 0, None)
        document = editing.init(paths, output, machine=machine, units=units, object=name, warn=user.warn)
    options.show(document, as_json, _init_text)


def _init_text(document: Document) -> str:
    if len(parts := document["parts"]) > 1:
        pieces = f"{document['pieces']} pieces in {', '.join(document['materials'])}"
        text = f"wrote {document['spec']}: {len(parts)} parts on {document['machine']}, {pieces}"
        advice = "\nthe parts look too large for that machine: check their units, or name another with `--machine`"
        return text if any(part["fits"] for part in parts.values()) else text + advice
    faces = f"faces {', '.join(document['faces'])}" if document["faces"] else "no flat or round face to name"
    copies = f"{document['pieces']} copies of " * (document["pieces"] > 1)
    text = f"wrote {document['spec']}: {copies}part {document['part']} on {document['machine']}, with {faces}"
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
