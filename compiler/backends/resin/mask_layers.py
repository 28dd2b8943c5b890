"""What the binary mask formats share: images at a format's depth of grey, previews, and checks of a table of layers."""

import mmap
import struct
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageOps

from ...checks.layer_checks import LayerSummary
from ...compiled.kernels import kernel
from ...diagnostics import Code, fail, limits
from ...geometry.core.arrays import Bytes, Floats, Ints
from ...geometry.slicing.scan_conversion import Runs
from ...geometry.thumbnail import render_thumbnail
from ...toolpaths.core.parallel import LayerMap
from ...toolpaths.core.slices import Slices
from ...toolpaths.mask.images import images_of
from ..verifier import FileToVerify
from .checked_writer import LayerChecker

_ADDRESSES = 1 << 32
_LARGEST_FIGURE = 1e9  # of a header's sizes and times; a damaged float is usually far beyond it


def encoded_layers(
    slices: Slices, layer_map: LayerMap, checker: LayerChecker, greys: Bytes, encode: Callable[[Runs, int], Bytes]
) -> Iterator[tuple[Bytes, int]]:
    """Each layer's data, and its count of lit pixels. `greys` maps each grey to the one that the format can hold.

    The checks see the images after that mapping, as the printer will.
    """

    def lower(layers: range) -> list[tuple[Bytes, int, LayerSummary]]:
        mapped = [_mapped(*runs, greys) for runs in images_of(slices, checker.grid, layers)]
        images = [Runs(values, lengths) for values, lengths, _ in mapped]
        return list(zip(map(encode, images, layers), (lit for *_, lit in mapped), checker.survey(layers, images)))

    for data, lit, survey in layer_map(lower, len(slices)):
        checker.add(survey)
        yield data, lit


@kernel
def _mapped(values: Bytes, lengths: Ints, greys: Bytes) -> tuple[Bytes, Ints, int]:
    """Runs through a table of greys, with equal neighbours joined, and the count of lit pixels."""
    new_values, new_lengths = np.empty(len(values), np.uint8), np.empty(len(values), np.int64)
    count = lit = 0
    for index in range(len(values)):
        value, length = greys[values[index]], lengths[index]
        lit += length if value else 0
        if count and new_values[count - 1] == value:
            new_lengths[count - 1] += length
        else:
            new_values[count], new_lengths[count] = value, length
            count += 1
    return new_values[:count], new_lengths[:count], lit


def next_address(file: BinaryIO, size: int, slices: Slices) -> int:
    """Where so many more bytes will start, if 32 bits can address them all."""
    if (address := file.tell()) + size >= _ADDRESSES:
        message = f"`{slices.plate.file}` would pass 4 GiB, the most that sff writes in this format"
        help = "use thicker `layers`, or fewer parts on the plate"
        raise fail(Code.FORMAT_LIMIT, message, slices.build.plan.target.span, help=help)
    return address


def previews(slices: Slices, *sizes: tuple[int, int]) -> list[Image.Image]:
    """The plate in the middle of a black ground, at each width and height."""
    side = 2 * max(map(min, sizes))  # drawn larger, for smooth edges
    picture = Image.fromarray(render_thumbnail(slices.placed, side)[..., :3])
    return [ImageOps.pad(picture, size, Image.Resampling.BOX) for size in sizes]


def rgb565(image: Image.Image) -> np.ndarray:
    """16 bits a pixel, with red at the top."""
    red, green, blue = np.moveaxis(np.asarray(image, np.uint16), 2, 0)
    return np.asarray(red >> 3 << 11 | green >> 2 << 5 | blue >> 3)


def bytes_at(file: FileToVerify, data: mmap.mmap, address: int, size: int, what: str) -> bytes:
    if address + size > len(data):
        raise file.unreadable(f"it ends at byte {len(data)}, before the end of its {what}")
    return data[address : address + size]


def unpack_at(file: FileToVerify, data: mmap.mmap, address: int, layout: struct.Struct, what: str) -> tuple[Any, ...]:
    return layout.unpack(bytes_at(file, data, address, layout.size, what))


def check_figures(file: FileToVerify, *figures: float) -> None:
    if not all(0 < figure < _LARGEST_FIGURE for figure in figures):
        raise file.unreadable("its header gives a size, a count or an exposure that is not possible")


def read_table(file: FileToVerify, data: mmap.mmap, address: int, count: int, entry: np.dtype) -> np.ndarray:
    limits.LAYERS.check(count, f"`{file.path}`")
    return np.frombuffer(bytes_at(file, data, address, count * entry.itemsize, "table of layers"), entry)


def check_places(file: FileToVerify, data: mmap.mmap, starts: Ints, sizes: Ints) -> None:
    """That the layers' data lies in the file, and that a small file does not ask for much work."""
    if (beyond := starts + sizes > len(data)).any():
        raise file.unreadable(f"it ends in layer {beyond.argmax() + 1} of {len(starts)}")
    limits.LAYER_BYTES.check(int(sizes.max()), f"`{file.path}`")
    limits.SHARED_BYTES.check(int(sizes.sum()) - len(data), f"`{file.path}`")


def rounded(figures: np.ndarray) -> Floats:
    """Single-precision figures as the decimals that were meant. NaN stands for any that is not possible."""
    with np.errstate(invalid="ignore"):  # a damaged file may hold a signalling NaN
        return np.where(np.abs(figures) < _LARGEST_FIGURE, figures, np.nan).astype(float).round(5)


def check_records(file: FileToVerify, tops: Floats, exposures: Floats) -> None:
    if not (sound := (np.diff(tops, prepend=0) >= 0) & (exposures >= 0)).all():
        raise file.unreadable(f"layer {sound.argmin() + 1} lies below the one before, or has no exposure")


def whole_image(file: FileToVerify, layer: int, runs: Runs, columns: int, rows: int) -> Runs:
    if runs.lengths.sum() != columns * rows:
        raise file.unreadable(f"layer {layer + 1} has {runs.lengths.sum()} pixels, not {columns} x {rows}")
    return runs
