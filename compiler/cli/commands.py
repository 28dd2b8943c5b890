"""The `sff` command. Each subcommand is its options, a call to the API, and a rendering."""

from typing import Annotated

import typer

from ..version import VERSION
from .calibrate_commands import calibrate
from .diff_command import diff
from .editing_commands import fmt, init, lsp
from .explain_command import explain
from .job_commands import build, check, plan
from .machines_command import machines
from .part_commands import inspect, repair
from .verify_command import verify

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

for command in (init, check, plan, build, verify, diff, explain, inspect, repair, machines, fmt, lsp):
    app.command()(command)
app.add_typer(calibrate, name="calibrate")


def _version(wanted: bool) -> None:
    if wanted:
        print(f"sff {VERSION}")
        raise typer.Exit


@app.callback()
def _sff(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """A compiler for additive manufacturing: from requirements to machine files."""
