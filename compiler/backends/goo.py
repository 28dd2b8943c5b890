"""Elegoo's GOO, version 3.0. Big-endian; lengths in mm, times in s, speeds in mm/min."""

import struct

import numpy as np
from PIL import Image

from ..diagnostics import Report
from ..geometry.arrays import Bytes, Ints, kernel
from ..geometry.picture import picture
from ..process.mask import LiftModel
from ..toolpaths.masks import Masks
from ..toolpaths.slices import Slices
from ..toolpaths.stream import Stream
from ..version import VERSION
from .folder import Stage

_MAGIC = b"\x07\0\0\0DLP\0"
_BREAK = b"\r\n"
_HEADER_SIZE = 195477
_LONGEST_RUN = 0xFFFFFFF
_FULL_POWER = 255


def write_goo(slices: Slices, stream: Stream, stage: Stage, report: Report) -> None:
    masks, model = Masks(slices), slices.build.model
    assert isinstance(model, LiftModel)

    def lower(layers: range) -> list[tuple[Bytes, float]]:
        return [(encode_runs(*runs), masks.lit_area(runs)) for runs in masks.runs(layers)]

    volume = 0.0
    with stage.open(slices.plate.file) as file:
        file.seek(_HEADER_SIZE)
        for index, (data, area) in enumerate(stream(lower, len(slices))):
            file.writelines((_layer_header(slices, model, index), struct.pack(">I", len(data)), data.data, _BREAK))
            volume += area * slices.thicknesses[index]
        file.write(bytes(3) + _MAGIC)
        file.seek(0)
        file.write(_header(slices, model, volume))


def _layer_header(slices: Slices, model: LiftModel, index: int) -> bytes:
    machine, parameters = model.machine, slices.build.plan.parameters
    rest, distance, speed = model.lift(index, parameters)
    return struct.pack(
        ">H15fH2s",
        *(0, machine.build_volume[2], slices.tops[index]),
        *(model.exposure(slices.thicknesses[index], parameters, index), 0, machine.wait_after_exposure, 0, rest),
        *(distance, speed * 60, 0, 0, distance, machine.retract_speed * 60, 0, 0, _FULL_POWER, _BREAK),
    )


def _header(slices: Slices, model: LiftModel, volume: float) -> bytes:
    machine, parameters, thickness = model.machine, slices.build.plan.parameters, float(slices.thicknesses[0])
    bottom, usual = model.lift(0, parameters), model.lift(np.inf, parameters)
    names = (
        ("sff", 32),
        (VERSION, 24),
        ("2000-01-01 00:00:00", 24),
        (machine.title, 32),
        ("DLP", 32),
        (model.resin.title, 32),
    )
    preview = Image.fromarray(picture(slices.placed, 580)[..., :3])
    settings = struct.pack(
        ">I2H2B5fB8fI16f2HBI3f8sIBH",
        *(len(slices), *machine.pixels, machine.mirror_x, machine.mirror_y, *machine.build_volume),
        *(thickness, model.exposure(thickness, parameters), 1, 0),
        *(machine.wait_after_exposure, 0, bottom.rest, machine.wait_after_exposure, 0, usual.rest),
        *(model.exposure(thickness, parameters, 0), machine.bottom_layers),
        *(bottom.distance, bottom.speed * 60, usual.distance, usual.speed * 60),
        *(bottom.distance, machine.retract_speed * 60, usual.distance, machine.retract_speed * 60),
        *[0] * 8,  # no second stage of lift or retract
        *(_FULL_POWER, _FULL_POWER, len(slices.plate.bands) > 1, round(slices.plate.seconds)),
        *(volume, volume * model.resin.density, 0, b"$", _HEADER_SIZE, 1, machine.fade_layers),
    )
    return b"".join(
        [
            b"V3.0" + _MAGIC,
            *(text.encode("ascii", "replace")[: size - 1].ljust(size, b"\0") for text, size in names),
            struct.pack(">3H", 8, 1, 0),  # anti-aliasing, grey and blur levels
            *(_rgb565(preview.reduce(factor)) + _BREAK for factor in (5, 2)),
            settings,
        ]
    )


def _rgb565(image: Image.Image) -> bytes:
    red, green, blue = np.moveaxis(np.asarray(image, np.uint16), 2, 0)
    return bytes((red >> 3 << 11 | green >> 2 << 5 | blue >> 3).astype(">u2").tobytes())


@kernel
def encode_runs(values: Bytes, lengths: Ints) -> Bytes:
    """A layer's data: a mark, the runs, and a checksum."""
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
