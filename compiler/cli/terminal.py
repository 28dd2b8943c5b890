"""Standard error: progress while a command works, then its diagnostics."""

import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from ..diagnostics import OUT_OF_MEMORY, Diagnostic, SffError

if TYPE_CHECKING:
    from rich.progress import Progress

_MOST_IN_FULL = 3  # warnings of one kind


class Terminal:
    def __init__(self) -> None:
        self.diagnostics: list[Diagnostic] = []
        self._bar: Progress | None = None

    def warn(self, diagnostic: Diagnostic) -> None:
        self.diagnostics.append(diagnostic)

    def progress(self, task: str, done: int, total: int | None) -> None:
        if not sys.stderr.isatty():
            return
        bar = self._bar = self._bar or _progress_bar()
        if not bar.tasks or bar.tasks[0].description != task:
            for each in bar.task_ids:
                bar.remove_task(each)
            bar.add_task(task, total=total)
        bar.update(bar.task_ids[0], completed=done)

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
        for diagnostic, *alike in _grouped(self.diagnostics):
            headline, newline, rest = str(diagnostic).partition("\n")
            rest += "".join(f"\n  = also: {_in_brief(other)}" for other in alike)
            colour = "red" if diagnostic.is_error else "yellow"
            click.echo(click.style(headline, fg=colour, bold=True) + newline + rest + "\n", err=True)
        if (errors := sum(each.is_error for each in self.diagnostics)) > 1:
            click.echo(f"{errors} errors", err=True)


def _grouped(diagnostics: Sequence[Diagnostic]) -> list[list[Diagnostic]]:
    """A warning that many parts of a kit get, with the same help and no notes, is one group."""
    groups: dict[object, list[Diagnostic]] = {}
    counts = Counter((diagnostic.code, diagnostic.help) for diagnostic in diagnostics)
    for index, diagnostic in enumerate(diagnostics):
        key = diagnostic.code, diagnostic.help
        is_common = counts[key] > _MOST_IN_FULL and not (diagnostic.is_error or diagnostic.notes)
        groups.setdefault(key if is_common else index, []).append(diagnostic)
    return list(groups.values())


def _in_brief(diagnostic: Diagnostic) -> str:
    return "; ".join(filter(None, [diagnostic.message, diagnostic.label]))


def _progress_bar() -> "Progress":
    from rich import progress
    from rich.console import Console

    text = progress.TextColumn("{task.description}", markup=False)
    columns = progress.SpinnerColumn(), text, progress.BarColumn(), progress.TaskProgressColumn()
    bar = progress.Progress(*columns, progress.TimeElapsedColumn(), console=Console(stderr=True), transient=True)
    bar.start()
    return bar


@contextmanager
def terminal() -> Iterator[Terminal]:
    """A fault in the block is printed, and ends the command with status 1."""
    user = Terminal()
    try:
        yield user
    except SffError as error:
        user.diagnostics += error.diagnostics
        raise SystemExit(1) from None
    except MemoryError:
        user.warn(OUT_OF_MEMORY)
        raise SystemExit(1) from None
    finally:
        user.close()
