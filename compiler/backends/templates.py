"""Renders the templates of text formats in a sandbox, since a spec may bring its own."""

import traceback
from collections.abc import Iterable, Iterator
from importlib import resources
from pathlib import Path

from jinja2 import StrictUndefined, TemplateError, TemplateSyntaxError, UndefinedError
from jinja2.sandbox import ImmutableSandboxedEnvironment

from ..diagnostics import Code, SffError, Source, Span, fail, listing

_FAULTS = (TemplateError, ArithmeticError, TypeError, ValueError, LookupError, RecursionError)


def render(name: str, replacement: Path | None = None, /, **values: object) -> Iterator[str]:
    """The built-in template `name`, or its replacement, piece by piece."""
    try:
        text = (replacement or resources.files("sff.templates").joinpath(name)).read_text("utf-8-sig")
    except (OSError, UnicodeDecodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise fail(Code.TEMPLATE, f"cannot read the template `{replacement}`: {reason}") from None
    source = Source(replacement or Path(name), text, built_in=not replacement)
    try:
        yield from _environment().from_string(text).generate(**values)
    except TemplateSyntaxError as error:
        raise _fault(source, error.lineno, str(error.message)) from None
    except _FAULTS as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == "<template>"]
        if not replacement:
            raise
        raise _fault(source, (lines[-1] if lines else None) or 1, str(error)) from None


def render_lines(key: str, lines: Iterable[str], span: Span, /, **values: object) -> str:
    """The lines of a setting as one template. The text ends with a line end, unless it is empty."""
    try:
        text = _environment().from_string("".join(each + "\n" for each in lines)).render(**values).strip()
    except _FAULTS as error:
        help = f"it may use {listing(values, 'and')}" if isinstance(error, UndefinedError) else ""
        raise fail(Code.TEMPLATE, f"`{key}` fails: {error}", span, help=help) from None
    return text + "\n" * bool(text)


def _environment() -> ImmutableSandboxedEnvironment:
    environment = ImmutableSandboxedEnvironment(
        undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    )
    environment.filters["plain"] = plain
    del environment.globals["lipsum"], environment.filters["random"]  # the same inputs give the same bytes
    return environment


def plain(value: float, decimals: int = 4) -> str:
    """A decimal with no exponent and no trailing zeros."""
    text = f"{round(value, decimals) + 0.0:.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def one_line(text: str) -> str:
    """A name as a header may carry it: nothing in it can start another key or command."""
    return "".join(each if each.isprintable() and each not in "$/\\" else "_" for each in text)


def _fault(source: Source, line: int, message: str) -> SffError:
    lines = source.text.split("\n")[:line]
    start = sum(len(each) + 1 for each in lines[:-1])
    return fail(Code.TEMPLATE, f"the template fails: {message}", Span(source, start, start + len(lines[-1])))
