"""Renders the templates of text formats. One that a spec brings runs in a sandbox."""

import re
import traceback
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined, Template, TemplateError, TemplateSyntaxError, UndefinedError

from ...diagnostics import Code, SffError, Source, Span, fail

MAX_TEMPLATE_BYTES = 1 << 16  # of a template, and of what the lines of a setting make

_FAULTS = (TemplateError, ArithmeticError, AttributeError, TypeError, ValueError, LookupError, RecursionError)
_BLOCK_ENDS = ("endif %}", "endfor %}", "endif%}", "endfor%}")
_LAYOUT: dict[str, Any] = {"trim_blocks": True, "lstrip_blocks": True, "keep_trailing_newline": True}
_END_OF_LAYER = "\0"  # which no spec holds
_TOO_LONG = f"longer than {MAX_TEMPLATE_BYTES >> 10} KiB"


def render(name: str, replacement: Path | None = None, /, **values: object) -> Iterator[str]:
    """The built-in template `name`, or its replacement, piece by piece."""
    if not replacement:
        yield from _built_in(name).generate(**values)
        return
    source = Source(replacement, _read(replacement))
    try:
        yield from _sandboxed(source.text, values)
    except TemplateSyntaxError as error:
        raise _fault(source, error.lineno, str(error.message)) from None
    except _FAULTS as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == "<template>"]
        raise _fault(source, (lines[-1] if lines else None) or 1, _reason(error)) from None


def render_lines(key: str, lines: Iterable[str], span: Span, /, **values: object) -> str:
    """The lines of a setting as one template. The text ends with a line end, unless it is empty."""
    with _blaming(key, span, list(values)):
        return _finished(key, "".join(_sandboxed(_source(key, lines, span), values)), span)


def render_for_layers(
    key: str, lines: Iterable[str], span: Span, layers: Sequence[tuple[int, float]], /, **values: object
) -> list[str]:
    """The same for each (`layer`, `layer_z`). It is one loop, so it is compiled once and earns steps by the layer."""
    source = "{% for layer, layer_z in layers %}" + _source(key, lines, span) + _END_OF_LAYER + "{% endfor %}"
    texts, text = [], ""
    with _blaming(key, span, ["layer", "layer_z", *values]):
        for piece in _sandboxed(source, values | {"layers": iter(layers)}):
            *whole, text = (text + piece).split(_END_OF_LAYER)
            texts += [_finished(key, code, span) for code in whole]
            if len(texts) > len(layers) or len(text) > MAX_TEMPLATE_BYTES:
                break
    if _finished(key, text, span) or len(texts) != len(layers):
        raise fail(Code.TEMPLATE, f"`{key}` does not give one piece of code for each layer", span)
    return texts


def _source(key: str, lines: Iterable[str], span: Span) -> str:
    if len((source := "".join(line + "\n" for line in lines)).encode()) > MAX_TEMPLATE_BYTES:
        raise fail(Code.TEMPLATE, f"`{key}` is {_TOO_LONG}", span)
    return "\n".join(map(_with_line_end, source.split("\n")))


def _with_line_end(line: str) -> str:
    """Jinja drops the line end after a tag. A command that ends in `{% endif %}` would run into the next one."""
    if line.endswith(_BLOCK_ENDS) and any(piece.rpartition("%}")[2].strip() for piece in line.split("{%")):
        return line.removesuffix("%}") + "+%}"
    return line


@contextmanager
def _blaming(key: str, span: Span, names: list[str]) -> Iterator[None]:
    try:
        yield
    except _FAULTS as error:
        help = f"it may use {', '.join(f'`{name}`' for name in names)}" if isinstance(error, UndefinedError) else ""
        raise fail(Code.TEMPLATE, f"`{key}` fails: {_reason(error)}", span, help=help) from None


def _finished(key: str, text: str, span: Span) -> str:
    if len((text := text.strip()).encode()) > MAX_TEMPLATE_BYTES:
        raise fail(Code.TEMPLATE, f"what `{key}` makes is {_TOO_LONG}", span)
    return text + "\n" * bool(text)


@cache
def _built_in(name: str) -> Template:
    environment = Environment(undefined=StrictUndefined, **_LAYOUT)
    environment.filters["plain"] = plain
    return environment.from_string(resources.files("sff.templates").joinpath(name).read_text("utf-8"))


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            if len(data := file.read(MAX_TEMPLATE_BYTES + 1)) <= MAX_TEMPLATE_BYTES:
                return re.sub("\r\n?", "\n", data.decode("utf-8-sig"))
        reason: str | None = f"it is {_TOO_LONG}"
    except (OSError, UnicodeDecodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
    raise fail(Code.TEMPLATE, f"cannot read the template `{path}`: {reason}")


def _sandboxed(text: str, values: Mapping[str, object]) -> Iterator[str]:
    from .sandbox import Sandbox

    for piece in Sandbox({"plain": plain}, **_LAYOUT).generate(text, values):
        if not piece.isascii():
            piece.encode()  # an escape can spell what is no character
        yield piece


def _reason(error: Exception) -> str:
    return "it nests too deeply" if isinstance(error, RecursionError) else str(error)[:200]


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
