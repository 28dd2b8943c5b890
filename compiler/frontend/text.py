"""Bytes to spec text, however an editor saved them."""

import codecs
import re
import textwrap
import unicodedata
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from ..diagnostics import Code, SffError, Source, Span, did_you_mean, fail
from .access import admit_named

MAX_SPEC_BYTES = 4 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_UNDECODED = re.compile("[\ud800-\udfff]")
_MAX_MARKS = 30  # as Unicode's stream-safe text
_PILE_OF_MARKS = re.compile(f"[^\\x00-\\u02ff]{{{_MAX_MARKS}}}")
STRING_OR_COMMENT = re.compile(r'"""[\s\S]*?"""(?!")|"[^"\r\n]*"|#[^\r\n]*')
LINE_END = re.compile("\r\n?|\n")


@dataclass(frozen=True)
class Saved:
    """A spec's characters just as they were saved, with any byte-order mark and legacy bytes."""

    path: Path
    text: str
    encoding: str = "utf-8"

    def to_bytes(self) -> bytes:
        return self.text.encode(self.encoding, "surrogateescape")

    def source(self) -> Source:
        """A legacy code page cannot be told from its bytes, so they are allowed only where they mean nothing."""
        if "\0" in self.text:
            line = len(LINE_END.findall(self.text.partition("\0")[0])) + 1
            raise _not_a_spec(self.path, f"it is not text, for line {line} has a NUL byte")
        text = LINE_END.sub("\n", self.text.removeprefix("\ufeff")).rstrip("\x1a")
        source = Source(self.path, _UNDECODED.sub("\ufffd", text))
        code = STRING_OR_COMMENT.sub(lambda found: found[0] if found[0][0] == '"' else " " * len(found[0]), text)
        if stray := _UNDECODED.search(code):
            raise fail(
                Code.UNREADABLE_SPEC,
                f"byte 0x{ord(stray[0]) & 0xFF:02X} is not UTF-8",
                Span(source, stray.start(), stray.end()),
                label="the file seems to be in a legacy code page",
                help="save it as UTF-8",
            )
        # Normalising takes time in the square of a run of accents.
        if _PILE_OF_MARKS.search(source.text) and _has_pile_of_marks(source.text):
            raise _not_a_spec(self.path, f"a letter has more than {_MAX_MARKS} accents")
        return Source(self.path, unicodedata.normalize("NFC", source.text))


def read_source(path: Path) -> Source:
    return read_saved(path).source()


def read_saved(path: Path) -> Saved:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_SPEC_BYTES + 1)
    except OSError as error:
        raise fail(Code.UNREADABLE_SPEC, f"cannot read `{path}`: {error.strerror}", help=_similar(path)) from None
    if len(data) > MAX_SPEC_BYTES:
        raise _not_a_spec(path, f"it is larger than {MAX_SPEC_BYTES >> 20} MiB")
    encoding = _encoding(data)
    try:
        return Saved(path, data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict"), encoding)
    except UnicodeDecodeError as error:
        raise _not_a_spec(path, f"byte {error.start} is not valid {error.encoding}") from None


def unquoted(string: str) -> str:
    """What a string means. One in triple quotes loses its common indentation, and a blank first and last line."""
    if not string.startswith('"""'):
        return string[1:-1]
    first, *rest = string[3:-3].split("\n")
    lines = [first] * bool(first.strip()) + textwrap.dedent("\n".join(rest)).split("\n") * bool(rest)
    return "\n".join(lines).removesuffix("\n")


def code_only(text: str) -> str:
    """The text with its strings and comments blanked."""
    return STRING_OR_COMMENT.sub(lambda found: " " * len(found[0]), text)


def _has_pile_of_marks(text: str) -> bool:
    runs = groupby(text, lambda character: unicodedata.category(character).startswith("M"))
    return any(is_mark and len(list(run)) > _MAX_MARKS for is_mark, run in runs)


def _similar(path: Path) -> str:
    try:
        return did_you_mean(path.name, (each.name for each in path.parent.glob("*.sff")))
    except OSError:
        return ""


def _not_a_spec(path: Path, reason: str) -> SffError:
    return fail(
        Code.UNREADABLE_SPEC,
        f"`{path}` is not a spec: {reason}",
        help='a spec is a short text file; it names a part with `shape = file("...")`',
    )


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: a spec opens with an ASCII character.
    if len(data) > 3 and data[:4].count(0) == 2 and data[0:4:2].count(0) in (0, 2):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def resolve_path(written: str, span: Span) -> Path:
    """A path that a spec names, which is relative to that spec. A backslash is a separator everywhere."""
    folder, relative = span.source.path.parent, written.replace("\\", "/")
    path, decomposed = admit_named(folder, relative, span), unicodedata.normalize("NFD", relative)
    try:
        if not path.exists() and decomposed != relative:  # macOS spells accents apart
            other = admit_named(folder, decomposed, span)
            return other if other.exists() else path
        return path
    except OSError as error:
        raise fail(Code.OUT_OF_RANGE, f"this path cannot be used: {error.strerror}", span) from None
