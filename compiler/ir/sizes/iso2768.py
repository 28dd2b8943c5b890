"""ISO 2768: general tolerances. Rows are in mm, by the upper end of each range of lengths."""

import re
from bisect import bisect_left
from typing import NamedTuple

_SHORTEST = 0.5  # a smaller size needs a tolerance of its own

_LINEAR_ENDS = (3, 6, 30, 120, 400, 1000, 2000, 4000)
_LINEAR: dict[str, tuple[float | None, ...]] = {
    "f": (0.05, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, None),
    "m": (0.1, 0.1, 0.2, 0.3, 0.5, 0.8, 1.2, 2),
    "c": (0.2, 0.3, 0.5, 0.8, 1.2, 2, 3, 4),
    "v": (None, 0.5, 1, 1.5, 2.5, 4, 6, 8),
}
_FLATNESS_ENDS = (10, 30, 100, 300, 1000, 3000)
_FLATNESS = {
    "H": (0.02, 0.05, 0.1, 0.2, 0.3, 0.4),
    "K": (0.05, 0.1, 0.2, 0.4, 0.6, 0.8),
    "L": (0.1, 0.2, 0.4, 0.8, 1.2, 1.6),
}
_SQUARENESS_ENDS = (100, 300, 1000, 3000)
_SQUARENESS = {"H": (0.2, 0.3, 0.4, 0.5), "K": (0.4, 0.6, 0.8, 1), "L": (0.6, 1, 1.5, 2)}


class GeneralTolerance(NamedTuple):
    """The classes of part 1 and part 2. One may be empty. A method gives None where the standard has no figure."""

    sizes: str
    geometry: str

    def __str__(self) -> str:
        return f"ISO 2768-{self.sizes}{self.geometry}"

    def plus_minus(self, size: float) -> float | None:
        return _cell(_LINEAR.get(self.sizes, ()), _LINEAR_ENDS, size) if size >= _SHORTEST else None

    def flatness(self, longer_side: float) -> float | None:
        return _cell(_FLATNESS.get(self.geometry, ()), _FLATNESS_ENDS, longer_side)

    def perpendicularity(self, shorter_leg: float) -> float | None:
        return _cell(_SQUARENESS.get(self.geometry, ()), _SQUARENESS_ENDS, shorter_leg)


def parse_general(text: str) -> GeneralTolerance | None:
    """From a title block's words, such as `ISO 2768-mK`."""
    found = re.fullmatch(r"(?:DIN )?(?:ISO ?)?2768(?:-[12])?[ -]+([fmcv]?)([HKL]?)", text.strip())
    return GeneralTolerance(found[1], found[2]) if found and (found[1] or found[2]) else None


def _cell(row: tuple[float | None, ...], ends: tuple[int, ...], length: float) -> float | None:
    index = bisect_left(ends, length)
    return row[index] if index < len(row) else None
