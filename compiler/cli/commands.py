"""Each command: its options, a call to the API, and a rendering."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from .. import api
from ..plan.storage import Document, to_text
from ..version import VERSION
from .diff_text import diff_text
from .part_text import inspection_text, machines_text
from .plan_text import explanation_text, plan_text
from .terminal import terminal

CHANGES_FOUND = 3

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Spec = Annotated[Path, typer.Argument(help="A .sff file.", show_default=False, readable=False)]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Targets = Annotated[
    list[str] | None, typer.Option("--target", "-t", metavar="NAME", help="Only this target; repeatable.")
]
Jobs = Annotated[
    int | None, typer.Option("--jobs", "-j", min=1, metavar="N", help="Threads; by default one for each core.")
]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Compute everything afresh.")]


def _show(document: Document, as_json: bool, text: Callable[[Document], str]) -> None:
    print(to_text(document) if as_json else text(document))


def _version(wanted: bool) -> None:
    if wanted:
        print(f"sff {VERSION}")
        raise typer.Exit


@app.callback()
def _sff(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """A compiler for additive manufacturing: from requirements to machine files."""


@app.command()
def check(spec: Spec) -> None:
    """Parse and type-check a spec. Reads no geometry."""
    with terminal():
        found = api.check(spec)
    counts = (f"{len(names)} {kind if len(names) != 1 else kind[:-1]}" for kind, names in found.items())
    print(f"{spec}: ok ({', '.join(counts)})")


@app.command()
def plan(
    spec: Spec,
    as_json: Json = False,
    pareto: Annotated[bool, typer.Option("--pareto", help="Add the front of plans over the goals.")] = False,
    target: Targets = None,
    jobs: Jobs = None,
    no_cache: NoCache = False,
) -> None:
    """Choose poses, layers and parameters, and print the plan."""
    with terminal() as user:
        document = api.plan(spec, targets=target or (), pareto=pareto, warn=user.warn, progress=user.progress)
    _show(document, as_json, plan_text)


@app.command()
def build(
    spec: Spec,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="By default build/<spec>.")
    ] = None,
    as_json: Json = False,
    target: Targets = None,
    jobs: Jobs = None,
    no_cache: NoCache = False,
) -> None:
    """Write plan.json and each target's machine files."""
    folder = output or api.default_output(spec)
    with terminal() as user:
        document = api.build(spec, folder, targets=target or (), jobs=jobs, warn=user.warn, progress=user.progress)
    plates = [plate for each in document["targets"].values() for plate in each["plates"]]
    names = ["plan.json", *(plate[key] for plate in plates for key in ("file", "side_file") if key in plate)]
    _show(document, as_json, lambda each: f"{plan_text(each)}\n\nwrote {', '.join(names)} to {folder}")


@app.command()
def diff(
    before: Annotated[Path, typer.Argument(help="A spec, a plan.json or a build folder.", readable=False)],
    after: Annotated[Path, typer.Argument(help="The same.", readable=False)],
    as_json: Json = False,
    exit_code: Annotated[bool, typer.Option("--exit-code", help="Exit with 3 if there are changes.")] = False,
) -> None:
    """Show what a revision does to the plan."""
    with terminal() as user:
        document = api.diff(before, after, warn=user.warn, progress=user.progress)
    _show(document, as_json, diff_text)
    if exit_code and document["changes"]:
        raise typer.Exit(CHANGES_FOUND)


@app.command()
def explain(
    spec: Spec,
    face: Annotated[str, typer.Argument(metavar="PART.FACE", help="A named face, or a part for all of them.")],
    as_json: Json = False,
    target: Targets = None,
) -> None:
    """Say why a requirement is missed, and what meeting it would cost."""
    with terminal() as user:
        document = api.explain(spec, face, targets=target or (), progress=user.progress)
    _show(document, as_json, explanation_text)


@app.command()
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
        document = api.inspect(part, units=units)
    _show(document, as_json, inspection_text)


@app.command()
def machines(
    name: Annotated[str | None, typer.Argument(help="A machine or a material, to list its settings.")] = None,
    spec: Annotated[Path | None, typer.Option(metavar="FILE", help="Include the ones that this spec defines.")] = None,
    as_json: Json = False,
) -> None:
    """List the machines and materials."""
    with terminal():
        document = api.machines(name, spec=spec)
    _show(document, as_json, machines_text)
