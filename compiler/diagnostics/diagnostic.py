"""Diagnostics as data, and the one exception that carries them."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from .codes import Code
from .finding import Finding
from .source import Span

_EXCERPT_WIDTH = 120


@dataclass(frozen=True)
class Diagnostic:
    """The message states the fault, the label annotates the excerpt, and the help gives the remedy."""

    code: Code
    message: str
    span: Span | None = None
    label: str = ""
    help: str = ""
    notes: tuple[str, ...] = ()
    forecast_for: str = ""  # a target: the warning comes from its meshes, and a check of its layers supersedes it
    findings: tuple[Finding, ...] = ()  # what it tells of, as data

    @property
    def is_error(self) -> bool:
        return self.code.startswith("E")

    def __str__(self) -> str:
        lines = [f"{'error' if self.is_error else 'warning'}[{self.code}]: {self.message}"]
        gutter = " " * len(str(self.span.line)) if self.span else " "
        if self.span:
            column = self.span.column - 1
            skipped = column - _EXCERPT_WIDTH // 2 if column >= _EXCERPT_WIDTH else 0
            excerpt = "".join(c if c.isprintable() else " " for c in self.span.line_text[skipped:][:_EXCERPT_WIDTH])
            width = max(1, min(self.span.end - self.span.start, len(excerpt) - column + skipped))
            lines += [
                f"{gutter}--> {self.span}",
                f"{gutter} |",
                f"{self.span.line} | {excerpt}".rstrip(),
                f"{gutter} | {' ' * (column - skipped)}{'^' * width} {self.label}".rstrip(),
            ]
        elif self.label:
            lines.append(f"{gutter} = note: {self.label}")
        lines += [f"{gutter} = note: {note}" for note in self.notes]
        if self.help:
            lines.append(f"{gutter} = help: {self.help}")
        return "\n".join(lines)


OUT_OF_MEMORY = Diagnostic(
    Code.TOO_COMPLEX, "this job needs more memory than there is", help="use fewer `--jobs`, or split the job"
)


class SffError(Exception):
    """The job is wrong or cannot be built. With no diagnostics, it follows from a fault already reported."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))

    def at(self, span: Span) -> "SffError":
        """The same faults, pointing at `span` where they had no place of their own."""
        return SffError(*(replace(each, span=each.span or span) for each in self.diagnostics))


def fail(
    code: Code, message: str, span: Span | None = None, *, label: str = "", help: str = "", notes: Iterable[str] = ()
) -> SffError:
    return SffError(Diagnostic(code, message, span, label, help, tuple(notes)))


class Report:
    """Gathers diagnostics, so that one run reports many."""

    def __init__(self) -> None:
        self.diagnostics: list[Diagnostic] = []

    def add(self, *diagnostics: Diagnostic) -> None:
        self.diagnostics += [each for each in diagnostics if each not in self.diagnostics]

    def drop_forecasts(self, target: str) -> None:
        self.diagnostics = [each for each in self.diagnostics if each.forecast_for != target]

    @contextmanager
    def recover(self) -> Iterator[None]:
        """Record a failure of the block, and go on after it."""
        try:
            yield
        except SffError as error:
            self.add(*error.diagnostics)
        except MemoryError:
            self.add(OUT_OF_MEMORY)

    def stop_on_errors(self) -> None:
        if any(each.is_error for each in self.diagnostics):
            raise SffError(*sorted(self.diagnostics, key=_place))


def _place(diagnostic: Diagnostic) -> tuple[str, int]:
    return (diagnostic.span.source.name, diagnostic.span.start) if diagnostic.span else ("", 0)


def listing(names: Iterable[str], joint: str = "or") -> str:
    *others, last = [f"`{name}`" for name in names]
    return f"{', '.join(others)} {joint} {last}" if others else last


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Help for a wrong word: its likely spelling, or else the choices when they are few."""
    names = {name.lower(): name for name in sorted(known)}
    if len(names) > 500 or len(word) > 300:  # comparing is slow, and a spec chooses both
        return ""
    if close := difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.66):
        return f"did you mean `{names[close[0]]}`?"
    return f"choose from {listing(names.values())}" if 0 < len(names) <= 16 else ""
