"""Writes Chitubox's CTB version 3, and reads unencrypted versions 2 to 5. Little-endian; mm, s and mm/min."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from PIL import Image

from ...checks.layer_checks import Limits
from ...compiled.kernels import kernel
from ...diagnostics import Code, Report, fail
from ...geometry.core.arrays import Bytes, Ints
from ...geometry.slicing.pixel_grid import Grid
from ...geometry.slicing.scan_conversion import Runs
from ...process.mask import Lift, LiftModel
from ...toolpaths.core.parallel import LayerMap
from ...toolpaths.core.slices import Slices
from ..backend import Backend
from ..output.build_folder import StagingDir
from ..verifier import FileToVerify
from . import mask_layers
from .checked_writer import LayerChecker
from .decoded import LONE_WALL, Decoded, mapped_bytes
from .verify import verify_vat

_MAGIC, _VERSION = 0x12FD0086, 3
_PLAIN_MAGICS = (_MAGIC, 0x12FD0106, 0xFF220810)  # the others are of versions 4 and 5, and of the GKtwo
_ENCRYPTED_MAGIC = struct.pack("<I", 0x12FD0107)
_KEY = 0x5FF0C7B3  # any but 0, which no known writer uses. A fixed one keeps the file repeatable

_HEADER = struct.Struct("<2I3f8x5f12I2H3I")
_PREVIEW = struct.Struct("<4I16x")
_MOTION = struct.Struct("<10fI16x")
_SLICER = struct.Struct("<28x6I8xI12x")
_ENTRY = struct.Struct("<3f4I8x")
_RECORD_TAIL = struct.Struct("<I2f8xf20xf")  # a layer's record is its entry in the table, and then this
_RECORD_SIZE = _ENTRY.size + _RECORD_TAIL.size
_TABLE = np.dtype([("top", "<f4"), ("exposure", "<f4"), ("light_off", "<f4"), ("place", "<u4", 3), ("rest", "V12")])

_PREVIEW_SIZES = (400, 300), (200, 125)
_REPEATS, _RUN_MARK, _LONGEST_PREVIEW_RUN = 0x20, 0x3000, 4095
_ANTI_ALIASED, _OWN_RECORDS = 0x0F, 0x30 << 24  # flags
_ANTI_ALIAS_LEVEL = 4
_SOFTWARE = 0x01060501  # as in the real file whose layout this follows
_MINUTES = 15_778_080  # from 1970 to 2000
_FULL_POWER = 255
_LONGEST_RUN = 0xFFFFFFF
_GREYS = np.array([grey | 1 if grey > 1 else 0 for grey in range(256)], np.uint8)  # seven bits


def write_ctb(slices: Slices, layer_map: LayerMap, staging: StagingDir, report: Report) -> None:
    checker, model, parameters = LayerChecker(slices, on_display=True), slices.build.model, slices.build.plan.parameters
    assert isinstance(model, LiftModel)
    pictures = [_preview_words(picture) for picture in mask_layers.previews(slices, *_PREVIEW_SIZES)]
    table = []

    def encode(runs: Runs, layer: int) -> Bytes:
        return scrambled(encode_runs(*runs), _KEY, layer)

    with staging.open(slices.plate.file) as file:
        file.seek(len(_header(slices, model, pictures, 0.0)) + _ENTRY.size * len(slices))
        for layer, (data, _) in enumerate(mask_layers.encoded_layers(slices, layer_map, checker, _GREYS, encode)):
            lift, size = model.lift(layer, parameters), _RECORD_SIZE + len(data)
            address = mask_layers.next_address(file, size, slices) + _RECORD_SIZE
            exposure = model.exposure(slices.thicknesses[layer], parameters, layer)
            entry = _ENTRY.pack(slices.tops[layer], exposure, _light_off(lift), address, len(data), 0, _RECORD_SIZE)
            tail = _RECORD_TAIL.pack(size, lift.up.distance, lift.up.speed * 60, lift.down.speed * 60, _FULL_POWER)
            file.writelines((entry, tail, data.data))
            table.append(entry)
        file.seek(0)
        file.writelines((_header(slices, model, pictures, checker.volume), *table))
    checker.finish(staging, report)


def _light_off(lift: Lift) -> float:
    """Version 3 has no waits. The light stays off for this long from the end of an exposure, with the motion in it."""
    travel = lift.up.distance / lift.up.speed + lift.down.distance / lift.down.speed
    return round(float(travel + lift.rest), 2) if lift.rest else 0.0


def _header(slices: Slices, model: LiftModel, pictures: list[bytes], volume: float) -> bytes:
    """All that comes before the table of layers."""
    machine, parameters, thickness = model.machine, slices.build.plan.parameters, float(slices.thicknesses[0])
    bottom, usual = model.lift(0, parameters), model.lift(np.inf, parameters)
    name = machine.title.encode("ascii", "replace")
    sizes = [_HEADER.size, *(_PREVIEW.size + len(words) for words in pictures), _MOTION.size, _SLICER.size, len(name)]
    large_at, small_at, motion_at, slicer_at, name_at, table_at = np.cumsum(sizes).tolist()
    header = _HEADER.pack(
        *(_MAGIC, _VERSION, *machine.build_volume, slices.tops[-1], thickness),
        *(model.exposure(thickness, parameters), model.exposure(thickness, parameters, 0), _light_off(usual)),
        *(machine.bottom_layers, *machine.pixels, large_at, table_at, len(slices), small_at),
        *(round(slices.plate.seconds), machine.mirror_x, motion_at, _MOTION.size, 1),
        *(_FULL_POWER, _FULL_POWER, _KEY, slicer_at, _SLICER.size),
    )
    previews = (
        _PREVIEW.pack(*size, address + _PREVIEW.size, len(words)) + words
        for size, address, words in zip(_PREVIEW_SIZES, (large_at, small_at), pictures)
    )
    motion = _MOTION.pack(
        *(bottom.up.distance, bottom.up.speed * 60, usual.up.distance, usual.up.speed * 60, usual.down.speed * 60),
        *(volume / 1000, volume * model.resin.density, 0, _light_off(bottom), _light_off(usual), machine.bottom_layers),
    )
    flags = _ANTI_ALIASED | _OWN_RECORDS * (len(slices.plate.bands) > 1)
    slicer = _SLICER.pack(name_at, len(name), flags, _MINUTES, _ANTI_ALIAS_LEVEL, _SOFTWARE, machine.fade_layers)
    return b"".join([header, *previews, motion, slicer, name])


def _preview_words(picture: Image.Image) -> bytes:
    """Five bits a colour. The lowest bit of green says instead that a word with the run's length follows."""
    colours = mask_layers.rgb565(picture).ravel().astype(np.int64) & ~_REPEATS
    is_start = np.diff(colours, prepend=-1) != 0
    is_start[::_LONGEST_PREVIEW_RUN] = True
    starts = np.flatnonzero(is_start)
    lengths = np.diff(starts, append=len(colours))
    words = np.column_stack([colours[starts] | _REPEATS * (lengths > 1), _RUN_MARK + lengths - 1])
    return bytes(words[lengths[:, None] > [0, 1]].astype("<u2").tobytes())


@kernel
def encode_runs(values: Bytes, lengths: Ints) -> Bytes:
    """A byte of grey for each run. If its top bit is set a length follows, whose leading ones count its other bytes."""
    out, size = np.empty(5 * len(values) + 100, np.uint8), 0
    for index in range(len(values)):
        left = lengths[index]
        while left:
            length = min(left, _LONGEST_RUN)
            left -= length
            out[size] = values[index] >> 1 | (128 if length > 1 else 0)
            size += 1
            if length > 1:
                extra = int(length > 0x7F) + int(length > 0x3FFF) + int(length > 0x1FFFFF)
                marked = length | (0xFF00 >> extra & 255) << 8 * extra
                for place in range(extra, -1, -1):
                    out[size] = marked >> 8 * place & 255
                    size += 1
    return out[:size].copy()


def scrambled(data: Bytes, key: int, layer: int) -> Bytes:
    """XORs a layer's data with the format's stream of words, so it unscrambles too."""
    step = np.uint32((key * 0x2D83CDAC + 0xD8A83423) % 2**32 if key else 0)
    first = np.uint32((layer * 0x1E1530CD + 0xEC3D47CD) % 2**32)
    words = (np.arange(len(data) // 4 + 1, dtype=np.uint32) + first) * step
    return np.asarray(data ^ words.astype("<u4", copy=False).view(np.uint8)[: len(data)])


@contextmanager
def read_ctb(file: FileToVerify, pitch: float) -> Iterator[Decoded]:
    with mapped_bytes(file) as data:
        if data[:4] == _ENCRYPTED_MAGIC:
            help = "convert it to an unencrypted CTB or to GOO, as UVtools can, and verify that copy"
            raise fail(Code.UNREADABLE_FILE, f"cannot read `{file.path}`: it is an encrypted CTB file", help=help)
        if int.from_bytes(data[:4], "little") not in _PLAIN_MAGICS:
            raise file.unreadable("it has no CTB header")
        header = mask_layers.unpack_at(file, data, 0, _HEADER, "header")
        _, version, width, depth, height, _, thickness, exposure, _, _ = header[:10]
        bottom_layers, columns, rows, _, table_at, count, _, _, mirrored = header[10:19]
        key, slicer_at, _ = header[-3:]
        if not 2 <= version <= 5:
            raise file.unreadable(f"it is CTB version {version}, and sff reads 2 to 5")
        mask_layers.check_figures(file, count, columns, rows, width, depth, thickness, exposure)
        _, _, flags, _, _, _, fading = mask_layers.unpack_at(file, data, slicer_at, _SLICER, "slicer block")

        table = mask_layers.read_table(file, data, table_at, count, _TABLE)
        offsets, sizes, pages = table["place"].astype(np.int64).T
        starts = offsets + (np.minimum(pages, 1 << 16) << 32)  # a damaged page must not wrap round
        mask_layers.check_places(file, data, starts, sizes)
        tops, exposures = mask_layers.rounded(table["top"]), mask_layers.rounded(table["exposure"])
        mask_layers.check_records(file, tops, exposures)
        if not flags >> 24:  # the printer then follows the header
            tops, exposures = np.arange(1, count + 1) * round(thickness, 6), np.full(count, exposure)
        exposures[: bottom_layers + fading] = np.nan

        def image(layer: int) -> Runs:
            start, entry = int(starts[layer]), table[layer].tobytes()
            if version >= 3 and not data[max(start - _RECORD_SIZE, 0) : start].startswith(entry):
                raise file.unreadable(f"the record of layer {layer + 1} differs from its entry in the table")
            body = scrambled(np.frombuffer(data[start : start + sizes[layer]], np.uint8), key, layer)
            values, lengths, used = _decode_runs(body)
            if used != len(body):
                raise file.unreadable(f"layer {layer + 1} has a damaged run, at byte {start + used}")
            return mask_layers.whole_image(file, layer, Runs(values, lengths), columns, rows)

        grid = Grid.display((columns, rows), np.array([width, depth]), bool(mirrored), False, portrait=False)
        limits = Limits(LONE_WALL, ceiling=height + 1e-3 if height > 0 else None)
        yield Decoded(grid, tops, np.diff(tops, prepend=0), image, limits, exposures)


@kernel
def _decode_runs(data: Bytes) -> tuple[Bytes, Ints, int]:
    """The runs, and how many bytes they take. It stops at one that is cut short or has no valid length."""
    values, lengths = np.empty(len(data), np.uint8), np.empty(len(data), np.int64)
    at = count = 0
    while at < len(data):
        grey, length, end = int(data[at]) & 127, 1, at + 1
        if data[at] > 127:
            lead = int(data[end]) if end < len(data) else 255
            extra = int(lead >= 0x80) + int(lead >= 0xC0) + int(lead >= 0xE0)
            end += 1 + extra
            if lead >= 0xF0 or end > len(data):
                break
            length = lead & 0x7F >> extra
            for place in range(end - extra, end):
                length = length * 256 + int(data[place])
        values[count], lengths[count], at = 2 * grey + 1 if grey else 0, length, end
        count += length > 0
    return values[:count], lengths[:count], at


BACKEND = Backend(write_ctb, partial(verify_vat, read_ctb))
