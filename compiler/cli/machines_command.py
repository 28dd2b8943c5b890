"""machines."""

from pathlib import Path

import click

from ..api import catalogue
from . import options
from .machines_text import machines_text
from .terminal import terminal


@click.command()
@click.argument("name", required=False)
@click.option("--search", "-s", metavar="WORDS", help="List those with these words in their name, process or format.")
@click.option("--spec", type=options.PATH, metavar="FILE", help="Include the ones that this spec defines.")
@options.as_json
@options.root
def machines(name: str | None, search: str | None, spec: Path | None, as_json: bool, root: Path | None) -> None:
    """List the machines and materials.

    Given the NAME of one, list its settings.
    """
    with terminal():
        document = catalogue.machines(name, search=search, spec=spec, root=root)
    options.show(document, as_json, machines_text)
