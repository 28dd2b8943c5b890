"""import."""

import textwrap
from pathlib import Path
from typing import Any

import click

from ..api.importing import import_profile
from ..plan.schema import Document
from ..profiles.faults import shown
from ..profiles.presets import PLATES
from . import options
from .terminal import terminal

_WIDTH = 120


@click.command("import")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=options.PATH)
@click.option("--list", "listing", is_flag=True, help="Only list the presets; with --printer, those for it.")
@click.option("--printer", metavar="PRESET", help="Needed if the files have several.")
@click.option("--process", metavar="PRESET", help="By default the printer's own.")
@click.option("--material", metavar="PRESET", help="By default the printer's own.")
@click.option("--plate", type=click.Choice(list(PLATES)), help="The build plate, for Orca's and Bambu's presets.")
@click.option("--name", metavar="NAME", help="What specs call the machine.")
@click.option("--output", "-o", type=options.PATH, metavar="FILE", help="By default NAME.sff.")
@click.option("--force", is_flag=True, help="Replace that file.")
@options.as_json
def import_(files: tuple[Path, ...], listing: bool, as_json: bool, **choices: Any) -> None:
    """Write a machine and its material from a slicer's profiles.

    FILE is a config, a preset, a bundle, a project or a G-code file of PrusaSlicer, OrcaSlicer or Bambu Studio, or a
    folder of presets.
    """
    if not listing and choices["name"] is None:
        raise click.UsageError("give the machine a `--name`, or use `--list`")
    with terminal():
        document = import_profile(*files, list=listing, **choices)
    options.show(document, as_json, _list_text if listing else _import_text)


def _list_text(document: Document) -> str:
    sections = ([f"{kind} ({len(names)})", *(f"  {shown(name)}" for name in names)] for kind, names in document.items())
    return "\n".join(line for lines in sections for line in lines)


def _import_text(document: Document) -> str:
    lines = [f"wrote {document['spec']}: machine {document['machine']}, with material {document['material']}"]
    lines += [f"  {kind:<9}{shown(name)}" for kind, name in document["presets"].items()]
    lines += [f"note: {note}" for note in document["notes"]]
    if settings := [entry["setting"] for entry in document["not_honoured"]]:
        text = f"not honoured ({len(settings)}): {', '.join(settings)}"
        lines += textwrap.wrap(text, _WIDTH, subsequent_indent="  ")
    return "\n".join(lines)
