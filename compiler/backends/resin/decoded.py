"""The decoded form of a resin file, which every format's reader hands to the verifier."""

import mmap
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from ...checks.layer_checks import Limits
from ...checks.spacing import Outlines
from ...diagnostics import limits
from ...geometry.core.arrays import Floats
from ...geometry.slicing.pixel_grid import REACH, Grid
from ...geometry.slicing.run_sets import STRIDE
from ...geometry.slicing.scan_conversion import Runs
from ..verifier import Figures, FileToVerify

LONE_WALL = 0.2  # for a mask file that comes with no machine; illustrative
FINEST_PITCH = 5e-4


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
    pieces: Callable[[int], Outlines] | None = None  # a layer's segments by piece, in a file for powder


# Given the pitch at which to make images of outlines.
Reader: TypeAlias = Callable[[FileToVerify, float], AbstractContextManager[Decoded]]


def check_size_limits(file: FileToVerify, decoded: Decoded) -> None:
    grid, whose = decoded.grid, f"`{file.path}`"
    limits.LAYERS.check(len(decoded.tops), whose)
    if not decoded.outlines:
        limits.PIXELS.check(grid.width * grid.height, whose)
    if not (grid.pitch.min() >= FINEST_PITCH and grid.pitch.max() < REACH and max(grid.width, grid.height) <= STRIDE):
        across, down = grid.pitch
        raise file.unreadable(f"it has {grid.width} x {grid.height} pixels of {across:.3g} x {down:.3g} mm")
    if (top := np.abs(decoded.tops).max()) > REACH:
        raise file.unreadable(f"it has a layer at {top:.4g} mm, which is not within {REACH / 1000:g} m")


def image_of(file: FileToVerify, grid: Grid, segments: Floats) -> Runs:
    """Rasterises a layer, after checking its size: a few long segments can cross more rows than fit in memory."""
    limits.ROW_CROSSINGS.check(np.abs(segments[:, 3] - segments[:, 1]).sum() / grid.pitch[1], f"`{file.path}`")
    return grid.runs(segments)


@contextmanager
def mapped_bytes(file: FileToVerify) -> Iterator[mmap.mmap]:
    with file.path.open("rb") as handle:
        if not handle.read(1):
            raise file.unreadable("it is empty")
        with mmap.mmap(handle.fileno(), 0, access=mmap.ACCESS_READ) as data:
            yield data
