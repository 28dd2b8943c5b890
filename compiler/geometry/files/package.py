"""Reads zip archives and XML, with guards against zip bombs and entity expansion."""

import io
import zipfile
import zlib
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from .model import FREE_ARRAY_BYTES, FREE_BYTES, MAX_BYTES, MAX_PACKING, Malformed

# What zipfile raises on a damaged archive.
ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError)


class Package:
    """A zip archive whose names are matched as in 3MF: from the root, and ignoring case."""

    def __init__(self, data: bytes, free: int = FREE_BYTES) -> None:
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except (*ZIP_FAULTS, OSError):
            raise Malformed("its zip is cut short or damaged" if data[:2] == b"PK" else "it is not a zip") from None
        self.entries = {_key(each.filename): each for each in self._zip.infolist() if not each.is_dir()}
        self._left = min(MAX_BYTES, free + MAX_PACKING * len(data))

    def __contains__(self, name: str) -> bool:
        return _key(name) in self.entries

    def read(self, name: str) -> bytes:
        if name not in self:
            raise Malformed(f"its zip has no `{name}`")
        entry = self.entries[_key(name)]
        _refuse_unless_plain(entry, self._left)
        self._left -= entry.file_size
        try:
            with self._zip.open(entry) as file:
                return file.read(entry.file_size + 1)  # with a size, an entry that understates its own stops there
        except (*ZIP_FAULTS, OSError) as error:
            raise Malformed(f"`{name}` in its zip is damaged: {error}") from None


def check_zip(path: Path) -> None:
    """Checks only how far the entries unpack, for a reader that streams them and reports damage itself."""
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
    except ZIP_FAULTS:
        return
    left = FREE_ARRAY_BYTES + MAX_PACKING * path.stat().st_size
    for entry in entries:
        _refuse_unless_plain(entry, left)
        left -= entry.file_size


def members_of(path: Path) -> list[str]:
    """None for what is not a sound zip."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.namelist()
    except ZIP_FAULTS:
        return []


def _refuse_unless_plain(entry: zipfile.ZipInfo, left: int) -> None:
    """Refuses an entry that is encrypted, too large, or neither stored nor deflated.

    Other methods can unpack to any size at all, whatever the entry declares.
    """
    if entry.flag_bits & 1:
        raise Malformed(f"`{entry.filename}` in its zip is encrypted")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise Malformed(f"`{entry.filename}` in its zip is packed by a method other than deflate")
    if entry.file_size > left:
        reason = f"`{entry.filename}` in its zip unpacks to {entry.file_size:,} bytes"
        raise Malformed(f"{reason}; a zip may unpack to {MAX_PACKING} times its size, and {MAX_BYTES >> 30} GiB")


def _key(name: str) -> str:
    return unquote(name).replace("\\", "/").lstrip("/").lower()


def parse_xml(data: bytes, where: str = "") -> tuple[Element, dict[str, str]]:
    """The root, and the namespace of each prefix. A name in a namespace reads `namespace name`."""

    def refuse(*_: object) -> None:
        raise Malformed(f"{where}line {parser.CurrentLineNumber}: it has a DTD, whose entities sff does not expand")

    builder, prefixes = TreeBuilder(), dict[str, str]()
    parser = expat.ParserCreate(namespace_separator=" ")
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse
    parser.StartNamespaceDeclHandler = prefixes.setdefault
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        raise Malformed(f"{where}line {error.lineno}: its XML is broken: {expat.ErrorString(error.code)}") from None
    except (ValueError, LookupError) as error:
        raise Malformed(f"{where}its XML is in an encoding that sff does not read: {error}") from None
    return builder.close(), prefixes


def local(element: Element) -> str:
    return element.tag.rpartition(" ")[2]


def children(element: Element, *path: str) -> list[Element]:
    """The elements down a path of names, in the namespace of `element`."""
    found, space = [element], element.tag.removesuffix(local(element))
    for name in path:
        found = [child for parent in found for child in parent if child.tag == space + name]
    return found
