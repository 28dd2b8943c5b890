"""The `sff` command. Each subcommand is its options, a call to the API, and a rendering."""

from importlib import import_module
from keyword import iskeyword
from typing import Any, cast

import click

from ..version import VERSION
from .interrupts import interruptible

# Only the module of the command that is run is imported.
_MODULES = {
    **{"init": "editing_commands", "check": "job_commands", "plan": "job_commands", "build": "build_command"},
    **{"verify": "verify_command", "diff": "diff_command", "explain": "explain_command"},
    **{"inspect": "part_commands", "repair": "part_commands", "machines": "machines_command"},
    **{"fmt": "editing_commands", "lsp": "editing_commands", "calibrate": "calibrate_commands"},
    **{"inspection": "inspection_command", "import": "import_command"},
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        module = import_module(f"{__package__}.{_MODULES[cmd_name]}")
        return cast(click.Command, getattr(module, cmd_name + "_" * iskeyword(cmd_name)))

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in _MODULES and not args[0].startswith("-"):
            from ..diagnostics import did_you_mean

            ctx.fail(f"No such command {args[0]!r}: {did_you_mean(args[0], _MODULES)}")
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with interruptible():
            return super().invoke(ctx)


@click.group(cls=_Commands, context_settings={"max_content_width": 120})
@click.version_option(VERSION, message="sff %(version)s", help="Print the version.")
def app() -> None:
    """A compiler for additive manufacturing: from requirements to machine files."""
