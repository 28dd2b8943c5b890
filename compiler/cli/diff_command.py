"""diff."""

import difflib
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from ..api import revisions
from ..api.driver import driver_versions
from ..diagnostics import SffError
from ..frontend.access import confined
from ..frontend.text import read_source
from ..plan.storage import to_text
from .diff_text import diff_markdown, diff_text, printable
from .options import Json, NoCache, Root, Targets
from .terminal import terminal

CHANGES_FOUND = 3

_SIDES = "Each a spec, a plan.json, a build folder or REV:path. One alone is compared with itself in HEAD."


def diff(
    sides: Annotated[list[str], typer.Argument(metavar="A [B]", help=_SIDES, show_default=False)],
    as_json: Json = False,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print Markdown, for a pull request.")] = False,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a page with both plates.")] = None,
    exit_code: Annotated[bool, typer.Option("--exit-code", help="Exit with 3 if there are changes.")] = False,
    fail_on_regression: Annotated[
        bool, typer.Option("--fail-on-regression", help="Exit with 3 if a requirement is newly missed.")
    ] = False,
    target: Targets = None,
    root: Root = None,
    no_cache: NoCache = False,
    git_driver: Annotated[bool, typer.Option("--git-driver", help="Take the arguments of a git diff driver.")] = False,
) -> None:
    """Show what a revision does to the plan: causes, then effects."""
    if git_driver:
        return _drive(sides, root, cache=not no_cache)
    if len(sides) > 2:
        raise typer.BadParameter("give one side or two")
    if as_json and markdown:
        raise typer.BadParameter("give --json or --markdown, not both")
    with terminal() as user:
        document = revisions.diff(
            *sides, targets=target or (), html=html, root=root, cache=not no_cache, warn=user.warn, progress=user.progress
        )
    typer.echo((to_text if as_json else diff_markdown if markdown else diff_text)(document))
    if (exit_code and document["changes"]) or (fail_on_regression and document["regressions"]):
        raise typer.Exit(CHANGES_FOUND)
    return None


def _drive(arguments: list[str], root: Path | None, *, cache: bool) -> None:
    """Git gives up on all files if a driver fails, so a spec that cannot be planned is no failure here."""
    if len(arguments) not in (1, 7, 9):
        raise typer.BadParameter("--git-driver takes the 7 arguments that git passes to `diff.<driver>.command`")
    name = printable(arguments[0])
    if len(arguments) == 1:
        typer.echo(f"* Unmerged path {name}")
        return
    typer.echo(f"sff diff {name}")
    new_name = printable(arguments[7]) if len(arguments) == 9 else name
    if not name.lower().endswith(".json"):
        with suppress(SffError):  # planning gives the reason
            old, new = (read_source(Path(each)).text.splitlines() for each in (arguments[1], arguments[4]))
            for line in difflib.unified_diff(old, new, f"a/{name}", f"b/{new_name}", lineterm=""):
                typer.echo(printable(line.expandtabs(4)))
    try:
        with confined(root):
            before, after = driver_versions(arguments)
            document = revisions.diff_versions(before, after, cache=cache, warn=lambda _: None)
        typer.echo(f"\nplans of {printable(before.name)} and {printable(after.name)}\n{diff_text(document)}\n")
    except SffError as error:
        typer.echo(f"\nno plans to compare: {error.diagnostics[0].message}\n")
