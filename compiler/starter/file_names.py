"""What the name of a kit's file says: how many pieces, in which colour, and what to call the part."""

import re
import unicodedata
from collections.abc import Collection
from pathlib import PurePath
from typing import NamedTuple

from PIL import ImageColor

from ..geometry.read_part import is_part_file

FILAMENTS = ("pla", "petg", "abs", "asa")
_LETTERS = {"a": "accent", "c": "clear", "o": "opaque", "t": "translucent", "p": "primary"}
_ROLES = (*_LETTERS.values(), "secondary", "transparent")
_GAP = r"[\s_\-.,]"
_TAG = re.compile(rf"{_GAP}*(?:\[([^\W\d_]{{1,20}})\]|[({{]([^\W\d_]{{1,20}})[)}}]|(accent)(?={_GAP}))", re.I)
_COUNT = r"(0?[1-9][0-9]{0,2})"
_QUANTITY = re.compile(
    rf"(?:^|(?<=[\s_\-,(\[]))(?:[x\u00d7] ?{_COUNT}|{_COUNT}[x\u00d7]|(?:qty|quantity)[\s_\-=]?{_COUNT}"
    rf"|{_COUNT}[\s_\-]?(?:pcs?|pieces|copies|off))(?=$|[\s_\-)\]]|[.,](?![0-9]))",
    re.I,
)
# Beside these, an `x` may stand between the figures of a size, or for a magnification.
_SIZE_BEFORE = re.compile(rf"(?:^|{_GAP}|[0-9]x)[mø#]?[0-9]+(?:mm)?{_GAP}$", re.I)
_SIZE_AFTER = re.compile(rf"{_GAP}[0-9]")
_SCALE = re.compile(r"(?:^|[\W_])(?:scaled?|zoom|size)[\W_]?$|^[\W_](?:scaled?|zoom|size|larger|bigger)(?![a-z])", re.I)


class FileName(NamedTuple):
    label: str  # what is left of it
    tag: str  # its colour or material, or ""
    quantity: int | None
    is_doubtful: bool = False  # the quantity may be part of a size, and stays in the label


def read_name(stem: str) -> FileName:
    tags = []
    while (found := _TAG.match(stem)) and (tag := _tag(found)):
        tags.append(tag)
        stem = stem[found.end() :]
    tag = "_".join(tag for tag in tags if tag != "primary")
    for found in reversed(list(_QUANTITY.finditer(stem))):
        before, after, count = stem[: found.start()], stem[found.end() :], int(next(filter(None, found.groups())))
        is_times = bool(found[1] or found[2])
        # `X1_Carbon_Hook` and `Ender_X2_Duct` are for printers of those names.
        is_model = found[0][0] == "X" and bool(after.strip(")] "))
        if is_times and (is_model or _SCALE.search(before) or _SCALE.search(after)):
            continue
        if _SIZE_BEFORE.search(before) if found[1] else found[2] and _SIZE_AFTER.match(after):
            if " " in found[0]:  # `20 x 20`
                continue
            return FileName(stem, tag, count, True)
        return FileName(f"{before.rstrip(' _-,([')} {after.lstrip(' _-,)]')}", tag, count)
    return FileName(stem, tag, None)


def _tag(found: re.Match[str]) -> str:
    """Other brackets than square ones hold all sorts of remarks, so only a known word counts there."""
    word = next(filter(None, found.groups())).lower()
    if word in (*_LETTERS, *_ROLES, *FILAMENTS, "tpu") or word in ImageColor.colormap:
        return _LETTERS.get(word, word)
    return identifier(f"colour_{word}") if found[1] and len(word) == 1 else ""


def without_suffix(name: str) -> str:
    """A slicer names an object after the file that it came from."""
    return PurePath(name).stem if is_part_file(PurePath(name)) else name


def identifier(stem: str) -> str:
    """A file's name as a name in a spec."""
    name = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", stem).lower())[:60].strip("_")
    return name if re.match(r"[^\W\d]", name) and name not in ("all", "extends") else f"part_{name}".rstrip("_")


def unused(name: str, taken: Collection[str]) -> str:
    numbered = (f"{name}_{number}" for number in range(2, len(taken) + 2))
    return name if name not in taken else next(other for other in numbered if other not in taken)
