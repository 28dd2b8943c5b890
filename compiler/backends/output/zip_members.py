"""Writes the members of zip archives, with the same bytes on any day and any system."""

import zipfile
from collections.abc import Iterable

_UNIX, _READABLE = 3, 0o644 << 16


def undated(name: str, compression: int = zipfile.ZIP_DEFLATED) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name)  # dated 1980
    entry.create_system, entry.external_attr, entry.compress_type = _UNIX, _READABLE, compression
    return entry


def add_member(archive: zipfile.ZipFile, name: str, pieces: Iterable[str | bytes]) -> None:
    """Without Zip64, which a printer may not read. Pictures are stored, as in the vendors' files."""
    compression = zipfile.ZIP_STORED if name.endswith(".png") else zipfile.ZIP_DEFLATED
    with archive.open(undated(name, compression), "w") as member:
        member.writelines(piece.encode() if isinstance(piece, str) else piece for piece in pieces)
