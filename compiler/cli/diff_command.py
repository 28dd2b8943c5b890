"""diff."""

import difflib
from contextlib import suppress
from pathlib import Path

import click

from ..api import revisions
from ..api.driver import driver_versions
from ..diagnostics import SffError
from ..frontend.access import confined
from ..frontend.text import read_source
from ..plan.schema import to_text
from . import options
from .diff_text import diff_markdown, diff_text, printable
from .terminal import terminal

CHANGES_FOUND = 3


@click.command()
@click.argument("sides", metavar="A [B]", nargs=-1, required=True)
@options.as_json
@click.option("--markdown", is_flag=True, help="Print Markdown, for a pull request.")
@click.option("--html", type=options.PATH, metavar="FILE", help="Also write a page with both plates.")
@click.option("--exit-code", is_flag=True, help="Exit with 3 if there are changes.")
@click.option("--fail-on-regression", is_flag=True, help="Exit with 3 on a newly missed limit or a new finding.")
@options.keep
@options.targets
@options.root
@options.no_cache
@click.option("--git-driver", is_flag=True, help="Take the arguments of a git diff driver.")
def diff(
    sides: tuple[str, ...],
    as_json: bool,
    markdown: bool,
    html: Path | None,
    exit_code: bool,
    fail_on_regression: bool,
    keep: Path | None,
    targets: tuple[str, ...],
    root: Path | None,
    no_cache: bool,
    git_driver: bool,
) -> None:
    """Show what a revision does to the plan: causes, then effects.

    Each side is a spec, a plan.json, a build folder or REV:path. One alone is compared with itself in HEAD.
    """
    if git_driver:
        if as_json or markdown or html or exit_code or fail_on_regression or keep:
            raise click.UsageError("--git-driver goes with --target, --root and --no-cache only")
        return _drive(list(sides), targets, root, cache=not no_cache)
    if len(sides) > 2:
        raise click.UsageError("give one side or two")
    if as_json and markdown:
        raise click.UsageError("give --json or --markdown, not both")
    with terminal() as user:
        document = revisions.diff(
            *sides,
            targets=targets,
            keep=keep,
            html=html,
            root=root,
            cache=not no_cache,
            warn=user.warn,
            progress=user.progress,
        )
    options.say((to_text if as_json else diff_markdown if markdown else diff_text)(document))
    if (exit_code and document["changes"]) or (fail_on_regression and document["regressions"]):
        raise SystemExit(CHANGES_FOUND)
    return None


def _drive(arguments: list[str], targets: tuple[str, ...], root: Path | None, *, cache: bool) -> None:
    """Git gives up on all files if a driver fails, so a spec that cannot be planned is no failure here."""
    if len(arguments) not in (1, 7, 9):
        raise click.UsageError("--git-driver takes the 7 arguments that git passes to `diff.<driver>.command`")
    name = printable(arguments[0])
    if len(arguments) == 1:
        click.echo(f"* Unmerged path {name}")
        return
    click.echo(f"sff diff {name}")
    new_name = printable(arguments[7]) if len(arguments) == 9 else name
    if not name.lower().endswith(".json"):
        with suppress(SffError):  # planning gives the reason
            old, new = (read_source(Path(each)).text.splitlines() for each in (arguments[1], arguments[4]))
            for line in difflib.unified_diff(old, new, f"a/{name}", f"b/{new_name}", lineterm=""):
                click.echo(printable(line.expandtabs(4)))
    try:
        with confined(root):
            before, after = driver_versions(arguments)
            document = revisions.diff_versions(before, after, targets=targets, cache=cache, warn=lambda _: None)
        click.echo(f"\nplans of {printable(before.name)} and {printable(after.name)}\n{diff_text(document)}\n")
    except SffError as error:
        click.echo(f"\nno plans to compare: {error.diagnostics[0].message}\n")
