"""A vat file as its reader hands it to the checks."""

import mmap
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import TypeAlias

from ..geometry.arrays import Floats
from ..geometry.grid import Grid
from ..geometry.scan import Runs
from ..toolpaths.checks import Limits
from .examined import Examined, Figures

LONE_WALL = 0.2  # for a mask file that comes with no machine; illustrative
MOST_PIXELS = 1 << 29


@dataclass(frozen=True, eq=False)
class Decoded:
    grid: Grid
    tops: Floats
    thicknesses: Floats
    layer: Callable[[int], Runs | Floats]  # an image, or directed segments in mm; called from several threads
    limits: Limits  # what the file itself says of its machine
    exposures: Floats | None = None  # NaN in the layers that get more than the usual
    hollowed: bool = False
    outlines: bool = False  # whether the layers are segments
    figures: Figures = field(default_factory=dict)  # complete once every layer is read


# Given the pitch at which to make images of outlines.
Reader: TypeAlias = Callable[[Examined, float], AbstractContextManager[Decoded]]


@contextmanager
def mapped_bytes(file: Examined) -> Iterator[mmap.mmap]:
    with file.path.open("rb") as handle:
        if not handle.read(1):
            raise file.unreadable("it is empty")
        with mmap.mmap(handle.fileno(), 0, access=mmap.ACCESS_READ) as data:
            yield data
