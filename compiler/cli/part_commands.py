"""Commands on part files."""

from pathlib import Path

import click

from ..api import parts
from ..api.compositions import composition
from . import options
from .composition_text import composition_text
from .part_text import inspection_text, repair_text
from .terminal import terminal


@click.command(short_help="List a part's size, flaws and faces, with their selectors.")
@click.argument("part", metavar="PART | SPEC", type=options.PATH)
@options.as_json
@options.units
@options.object_name
@click.option("--html", type=options.PATH, metavar="FILE", help="Also write a page that shows which face is which.")
@click.option("--at", metavar="X,Y,Z", help="Of a spec: print the composition at this point.")
@click.option("--section", metavar="z=10mm", help="Of a spec: draw the composition on this plane.")
@click.option("--output", "-o", type=options.PATH, metavar="FILE.png", help="Where to draw the section.")
@click.option("--part", "part_name", metavar="NAME", help="Of a spec: which of its parts.")
@options.root
def inspect(
    part: Path,
    as_json: bool,
    units: str | None,
    name: str | None,
    html: Path | None,
    at: str | None,
    section: str | None,
    output: Path | None,
    part_name: str | None,
    root: Path | None,
) -> None:
    """List a part's size, shells, flaws, tolerances and faces, each face with its selector."""
    if part.suffix.lower() == ".sff":
        if units or name or html:
            raise click.UsageError("`--units`, `--object` and `--html` are for a part file")
        _inspect_composition(part, part_name, at, section, output, root, as_json)
        return
    if at or section or output or part_name or root:
        raise click.UsageError("`--at`, `--section`, `-o`, `--part` and `--root` are for a spec")
    with terminal() as user:
        user.progress(f"reading {part.name}", 0, None)
        document = parts.inspect(part, units=units, object=name, html=html, warn=user.warn)
    options.show(document, as_json, inspection_text)


def _inspect_composition(
    spec: Path,
    name: str | None,
    at: str | None,
    section: str | None,
    output: Path | None,
    root: Path | None,
    as_json: bool,
) -> None:
    if (section is None) != (output is None):
        raise click.UsageError("`--section` and `-o FILE.png` go together")
    with terminal() as user:
        user.progress(f"reading {spec.name}", 0, None)
        document = composition(spec, part=name, at=at, section=section, output=output, root=root, warn=user.warn)
    options.show(document, as_json, composition_text)


@click.command()
@click.argument("part", type=options.PATH)
@click.option(
    "--output", "-o", required=True, type=options.PATH, metavar="FILE", help="A .stl, .3mf, .obj, .ply or .off."
)
@options.as_json
@options.units
@options.object_name
def repair(part: Path, output: Path, as_json: bool, units: str | None, name: str | None) -> None:
    """Write a part's mended mesh, and say what changed."""
    with terminal() as user:
        user.progress(f"repairing {part.name}", 0, None)
        document = parts.repair(part, output, units=units, object=name, warn=user.warn)
    options.show(document, as_json, repair_text)
