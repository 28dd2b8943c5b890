"""Writes and reads Elegoo's GOO 3.0, which Phrozen's PRZ is too. Big-endian; mm, s and mm/min."""

import mmap
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from PIL import Image

from ...checks.layer_checks import LayerSummary, Limits
from ...compiled.kernels import kernel
from ...diagnostics import Report
from ...geometry.core.arrays import Bytes, Ints
from ...geometry.slicing.pixel_grid import Grid
from ...geometry.slicing.scan_conversion import Runs
from ...geometry.thumbnail import render_thumbnail
from ...process.mask import CycleModel, Stage
from ...toolpaths.core.parallel import LayerMap
from ...toolpaths.core.slices import Slices
from ...toolpaths.mask.images import images_of
from ...version import VERSION
from ..backend import Backend
from ..output.build_folder import StagingDir
from ..verifier import FileToVerify
from . import mask_layers
from .checked_writer import LayerChecker
from .decoded import LONE_WALL, Decoded, mapped_bytes
from .verify import verify_vat

_MAGIC = b"\x07\0\0\0DLP\0"
_BREAK = b"\r\n"
_SETTINGS_AT, _HEADER_SIZE = 195310, 195477
_SETTINGS, _LAYER = struct.Struct(">I2H2B5fB8fI16f2HBI3f8sIBH"), struct.Struct(">H15fH2s")
_LONGEST_RUN = 0xFFFFFFF
_FULL_POWER = 255


def write_goo(slices: Slices, layer_map: LayerMap, staging: StagingDir, report: Report) -> None:
    checker, model = LayerChecker(slices, on_display=True), slices.build.model
    assert isinstance(model, CycleModel)

    def lower(layers: range) -> list[tuple[Bytes, LayerSummary]]:
        images = images_of(slices, checker.grid, layers)
        return list(zip((encode_runs(*runs) for runs in images), checker.survey(layers, images)))

    with staging.open(slices.plate.file) as file:
        file.seek(_HEADER_SIZE)
        for index, (data, survey) in enumerate(layer_map(lower, len(slices))):
            file.writelines((_layer_header(slices, model, index), struct.pack(">I", len(data)), data.data, _BREAK))
            checker.add(survey)
        file.write(bytes(3) + _MAGIC)
        file.seek(0)
        file.write(_header(slices, model, checker.volume))
    checker.finish(staging, report)


def _layer_header(slices: Slices, model: CycleModel, index: int) -> bytes:
    machine, parameters = model.machine, slices.build.plan.parameters
    lift = model.lift(index, parameters)
    return _LAYER.pack(
        *(0, machine.build_volume[2], slices.tops[index]),
        *(model.exposure(slices.thicknesses[index], parameters, index), 0, lift.wait, 0, lift.rest),
        *(*_per_minute(*lift.stages), _FULL_POWER, _BREAK),
    )


def _per_minute(*stages: Stage) -> list[float]:
    return [float(number) for distance, speed in stages for number in (distance, speed * 60)]


def _header(slices: Slices, model: CycleModel, volume: float) -> bytes:
    machine, parameters, thickness = model.machine, slices.build.plan.parameters, float(slices.thicknesses[0])
    bottom, usual = model.lift(0, parameters), model.lift(np.inf, parameters)
    names = (
        ("sff", 32),
        (VERSION, 24),
        ("2000-01-01 00:00:00", 24),
        (machine.title, 32),
        (machine.title, 32),  # as its type too, which is what the vendors' slicers write
        (model.resin.title, 32),
    )
    preview = Image.fromarray(render_thumbnail(slices.placed, 580)[..., :3])
    settings = _SETTINGS.pack(
        *(len(slices), *machine.pixels, machine.mirror_x, machine.mirror_y, *machine.build_volume),
        *(thickness, model.exposure(thickness, parameters), 1, 0),
        *(bottom.wait, 0, bottom.rest, usual.wait, 0, usual.rest),
        *(model.exposure(thickness, parameters, 0), machine.bottom_layers),
        *_per_minute(bottom.up, usual.up, bottom.down, usual.down),
        *_per_minute(bottom.second_up, usual.second_up, bottom.second_down, usual.second_down),
        *(_FULL_POWER, _FULL_POWER, len(slices.plate.bands) > 1, round(slices.plate.seconds)),
        *(volume, volume * model.resin.density, 0, b"$", _HEADER_SIZE, 1, machine.fade_layers),
    )
    return b"".join(
        [
            b"V3.0" + _MAGIC,
            *(text.encode("ascii", "replace")[:size].ljust(size, b"\0") for text, size in names),
            struct.pack(">3H", 8, 1, 0),  # anti-aliasing, grey and blur levels
            *(mask_layers.rgb565(preview.reduce(factor)).astype(">u2").tobytes() + _BREAK for factor in (5, 2)),
            settings,
        ]
    )


@kernel
def encode_runs(values: Bytes, lengths: Ints) -> Bytes:
    """A layer's data: a mark, the runs, and a checksum. No run is a step from the last: those hang Phrozen printers."""
    out = np.empty(5 * len(values) + 100, np.uint8)
    out[0], size = 0x55, 1
    for index in range(len(values)):
        value, left = values[index], lengths[index]
        while left:
            length = min(left, _LONGEST_RUN)
            left -= length
            extra = int(length > 0xF) + int(length > 0xFFF) + int(length > 0xFFFFF)
            kind = 0 if value == 0 else 3 if value == 255 else 1
            out[size], out[size + 1] = kind << 6 | extra << 4 | length & 15, value
            size += 1 + (kind == 1)
            for place in range(extra - 1, -1, -1):
                out[size] = length >> (4 + 8 * place) & 255
                size += 1
    total = 0
    for at in range(1, size):
        total += out[at]
    out[size] = 255 - total % 256
    return out[: size + 1].copy()


@contextmanager
def read_goo(file: FileToVerify, pitch: float) -> Iterator[Decoded]:
    with mapped_bytes(file) as data:
        if data[4:12] != _MAGIC or len(data) < _HEADER_SIZE:
            raise file.unreadable("it has no GOO header")
        settings = _SETTINGS.unpack_from(data, _SETTINGS_AT)
        count, columns, rows, mirror_x, mirror_y, width, depth, height, thickness, exposure = settings[:10]
        bottom_layers, own_records, (start, full_range, fading) = settings[19], settings[38], settings[-3:]
        mask_layers.check_figures(file, count, columns, rows, width, depth, thickness, exposure)
        places, records = _layer_records(file, data, start, count)
        starts, ends = np.array(places).T
        mask_layers.check_places(file, data, starts, ends - starts)
        tops, exposures = mask_layers.rounded(np.array(records)).T
        mask_layers.check_records(file, tops, exposures)
        if not own_records:  # the printer then follows the header
            tops, exposures = np.arange(1, count + 1) * round(thickness, 6), np.full(count, exposure)
        exposures[: bottom_layers + fading] = np.nan

        def image(layer: int) -> Runs:
            body = np.frombuffer(data[slice(*places[layer])], np.uint8)
            if len(body) < 3 or body[0] != 0x55 or body[1:].sum() % 256 != 255:
                raise file.unreadable(f"layer {layer + 1} fails its checksum")
            values, lengths = _decode_runs(body[1:-1])
            runs = Runs(values if full_range else np.minimum(values, 15) * np.uint8(17), lengths)
            return mask_layers.whole_image(file, layer, runs, columns, rows)

        grid = Grid.display((columns, rows), np.array([width, depth]), bool(mirror_x), bool(mirror_y), portrait=False)
        limits = Limits(LONE_WALL, ceiling=height + 1e-3 if height > 0 else None)
        yield Decoded(grid, tops, np.diff(tops, prepend=0), image, limits, exposures)


def _layer_records(
    file: FileToVerify, data: mmap.mmap, at: int, count: int
) -> tuple[list[tuple[int, int]], list[tuple[float, float]]]:
    """Where each layer's data starts and ends, and its z and exposure."""
    places, records = [], []
    for layer in range(1, count + 1):
        start = at + _LAYER.size + 4
        end = start + int.from_bytes(data[start - 4 : start], "big")
        if end + len(_BREAK) > len(data):
            raise file.unreadable(f"it ends in layer {layer} of {count}")
        record = _LAYER.unpack_from(data, at)
        if not record[-1] == data[end : end + 2] == _BREAK:
            raise file.unreadable(f"the record of layer {layer} is damaged, at byte {at}")
        places.append((start, end))
        records.append((record[2], record[3]))
        at = end + len(_BREAK)
    if data[at : at + 3 + len(_MAGIC)] != bytes(3) + _MAGIC:
        raise file.unreadable(f"its end mark does not follow layer {count}")
    return places, records


@kernel
def _decode_runs(data: Bytes) -> tuple[Bytes, Ints]:
    """Decodes a layer's run-length data. A truncated last run is left out."""
    values, lengths = np.empty(len(data), np.uint8), np.empty(len(data), np.int64)
    at = count = value = 0
    while at < len(data):
        first = int(data[at])
        kind, extra = first >> 6, first >> 4 & 3
        end = at + 1 + (kind == 1) + (extra & 1 if kind == 2 else extra)
        if end > len(data):
            break
        if kind == 2:  # a step from the grey before
            value, length = value + (first & 15) * (1 - (extra & 2)), int(data[at + 1]) if extra & 1 else 1
        else:
            value, length = int(data[at + 1]) if kind == 1 else 85 * kind, 0
            for place in range(end - extra, end):
                length = length * 256 + data[place]
            length = length * 16 + (first & 15)
        values[count], lengths[count], at = value & 255, length, end
        count += length > 0
    return values[:count], lengths[:count]


BACKEND = Backend(write_goo, partial(verify_vat, read_goo))
