"""Bytes to spec text, however an editor saved them."""

import codecs
import re
import unicodedata
from pathlib import Path

from ..diagnostics import Code, SffError, Source, Span, did_you_mean, fail

MAX_SPEC_BYTES = 4 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_STRING_OR_COMMENT = re.compile(r'"[^"\n]*"|#[^\n]*')


def read_source(path: Path) -> Source:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_SPEC_BYTES + 1)
    except OSError as error:
        similar = did_you_mean(path.name, (each.name for each in path.parent.glob("*.sff")))
        raise fail(Code.UNREADABLE_SPEC, f"cannot read `{path}`: {error.strerror}", help=similar) from None
    if len(data) > MAX_SPEC_BYTES:
        raise _not_a_spec(path, f"it is larger than {MAX_SPEC_BYTES >> 20} MiB")
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise _not_a_spec(path, f"byte {error.start} is not valid {error.encoding}") from None
    if "\0" in text:
        raise _not_a_spec(path, "it is not text")
    return _without_legacy_bytes(path, re.sub("\r\n?", "\n", text).rstrip("\x1a"))


def _not_a_spec(path: Path, reason: str) -> SffError:
    return fail(
        Code.UNREADABLE_SPEC,
        f"`{path}` is not a spec: {reason}",
        help='a spec is a short text file; it names a part with `shape = file("...")`',
    )


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # UTF-16 without a mark: a spec opens with an ASCII character.
    if len(data) > 3 and data[:4].count(0) == 2 and data[0:4:2].count(0) in (0, 2):
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    return data.decode("utf-8-sig", "surrogateescape")


def _without_legacy_bytes(path: Path, text: str) -> Source:
    """A legacy code page cannot be told from its bytes, so they are allowed only where they mean nothing."""
    source = Source(path, _UNDECODED.sub("\ufffd", text))
    code = _STRING_OR_COMMENT.sub(lambda found: found[0] if found[0][0] == '"' else " " * len(found[0]), text)
    if stray := _UNDECODED.search(code):
        raise fail(
            Code.UNREADABLE_SPEC,
            f"byte 0x{ord(stray[0]) & 0xFF:02X} is not UTF-8",
            Span(source, stray.start(), stray.end()),
            label="the file seems to be in a legacy code page",
            help="save it as UTF-8",
        )
    return Source(path, unicodedata.normalize("NFC", source.text))


def resolve_path(written: str, span: Span) -> Path:
    """A path that a spec names, which is relative to that spec. A backslash is a separator everywhere."""
    folder, relative = span.source.path.parent, written.replace("\\", "/")
    decomposed = folder / unicodedata.normalize("NFD", relative)  # as macOS spells accents
    try:
        return decomposed if not (folder / relative).exists() and decomposed.exists() else folder / relative
    except OSError as error:
        raise fail(Code.OUT_OF_RANGE, f"this path cannot be used: {error.strerror}", span) from None
