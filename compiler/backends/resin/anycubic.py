"""Writes Anycubic's Photon Workshop files of versions 1 to 517, and reads 518 too. Little-endian; mm, s and mm/s."""

import mmap
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from ...checks.layer_checks import Limits
from ...compiled.kernels import kernel
from ...diagnostics import Report
from ...geometry.core.arrays import Bytes, Ints
from ...geometry.slicing.pixel_grid import Grid
from ...geometry.slicing.scan_conversion import Runs
from ...process.mask import Lift, LiftModel
from ...toolpaths.core.parallel import LayerMap
from ...toolpaths.core.slices import Slices
from ...version import VERSION
from ..backend import Backend
from ..output.build_folder import StagingDir
from ..verifier import FileToVerify
from . import mask_layers
from .checked_writer import LayerChecker
from .decoded import LONE_WALL, Decoded, mapped_bytes
from .verify import verify_vat

_MAGIC, _CODING = b"ANYCUBIC\0\0\0\0", b"pw0Img"
# By version: the count of sections that the file mark gives, and whose addresses follow it. An absent section's is 0.
_FIRST_ADDRESSES = ("header", "software", "preview", "greys", "table", "lift")
_MARKS = {
    1: (4, (*_FIRST_ADDRESSES, "layers")),
    515: (5, (*_FIRST_ADDRESSES, "layers")),
    516: (8, (*_FIRST_ADDRESSES, "machine", "layers")),
    517: (9, (*_FIRST_ADDRESSES, "machine", "layers", "model")),
    518: (11, (*_FIRST_ADDRESSES, "machine", "layers", "model", "sub_images", "second_preview")),
}
_MARK = struct.Struct("<12s2I")
_HEAD = struct.Struct("<12sI")  # a section's name, and a length whose meaning differs from one section to the next
_SETTINGS = struct.Struct("<10f3I2f4s4I")
_SETTINGS_PADDING = {516: 4, 517: 12}  # zeros: one stage of lift, and no grey level, blur or resin code
_MACHINE = struct.Struct("<96s16s2I3fI4s")
_COUNT = struct.Struct("<I")
_ENTRY = struct.Struct("<2I4fI4x")
_TABLE = np.dtype(
    [("place", "<u4", 2), ("lift", "<f4", 2), ("exposure", "<f4"), ("thickness", "<f4"), ("lit", "<u4"), ("rest", "V4")]
)

_PREVIEW_SIZE = 224, 168
_LEVELS, _GREY_STEP = 16, 17
_GREYS = ((np.arange(256) + _GREY_STEP // 2) // _GREY_STEP * _GREY_STEP).astype(np.uint8)  # the nearest of the levels
_LONGEST_PLAIN_RUN, _LONGEST_GREY_RUN = 4095, 15


def write_anycubic(slices: Slices, layer_map: LayerMap, staging: StagingDir, report: Report) -> None:
    checker, model, parameters = LayerChecker(slices, on_display=True), slices.build.model, slices.build.plan.parameters
    assert isinstance(model, LiftModel)
    (picture,) = mask_layers.previews(slices, _PREVIEW_SIZE)
    # Descriptions disagree on the order of the colours, and grey is right either way.
    preview = mask_layers.rgb565(picture.convert("L").convert("RGB")).astype("<u2").tobytes()
    layers = mask_layers.encoded_layers(slices, layer_map, checker, _GREYS, lambda runs, _: encode_runs(*runs))
    table = []
    with staging.open(slices.plate.file) as file:
        file.seek(len(_front(slices, model, preview, bytes(_ENTRY.size * len(slices)), 0.0)))
        # Equal layers never share their data, since printers take that for damage.
        for layer, (data, lit) in enumerate(layers):
            address, thickness = mask_layers.next_address(file, len(data), slices), slices.thicknesses[layer]
            up, exposure = model.lift(layer, parameters).up, model.exposure(thickness, parameters, layer)
            table.append(_ENTRY.pack(address, len(data), *up, exposure, thickness, lit))
            file.write(data.data)
        file.seek(0)
        file.write(_front(slices, model, preview, b"".join(table), checker.volume))
    checker.finish(staging, report)


def _front(slices: Slices, model: LiftModel, preview: bytes, table: bytes, volume: float) -> bytes:
    """All that comes before the layers' data."""
    machine, parameters, version = model.machine, slices.build.plan.parameters, model.machine.written_version
    settings = _settings(slices, model, volume) + bytes(_SETTINGS_PADDING.get(version, 0))
    picture = struct.pack("<I4sI", _PREVIEW_SIZE[0], b"*" if version == 1 else b"x", _PREVIEW_SIZE[1]) + preview
    sections = {
        "header": _HEAD.pack(b"HEADER", len(settings)) + settings,
        "preview": _HEAD.pack(b"PREVIEW", len(picture) + _HEAD.size * (version > 1)) + picture,
    }
    if version >= 515:
        sections["greys"] = struct.pack("<4xI16B4x", _LEVELS, *(255 * (k + 1) // _LEVELS for k in range(_LEVELS)))
    sections["table"] = _HEAD.pack(b"LAYERDEF", _COUNT.size + len(table)) + _COUNT.pack(len(slices)) + table
    if version >= 516:
        lifts = (_one_stage(model.lift(layer, parameters)) for layer in (0, np.inf))
        sections["lift"] = _HEAD.pack(b"EXTRA", 24) + b"".join(lifts)
        name = machine.title.encode("ascii", "replace")[:95]
        # The 7 is unexplained, and the last bytes are the colour behind the preview. Both are as in real files.
        printer = _MACHINE.pack(name, _CODING, _LEVELS, 7, *machine.build_volume, version, b"\x01\x47\x63\0")
        sections["machine"] = _HEAD.pack(b"MACHINE", _HEAD.size + _MACHINE.size) + printer
    if version >= 517:
        sections["software"] = struct.pack("<32sI32s96x", b"sff", 164, VERSION.encode())
        sections["model"] = _HEAD.pack(b"MODEL", 0) + struct.pack("<6f8x", *_bounds(slices))
    count, listed = _MARKS[version]
    starts = accumulate(map(len, sections.values()), initial=_MARK.size + 4 * len(listed))
    addresses = dict(zip([*sections, "layers"], starts))
    mark = _MARK.pack(_MAGIC, version, count) + b"".join(_COUNT.pack(addresses.get(name, 0)) for name in listed)
    return mark + b"".join(sections.values())


def _settings(slices: Slices, model: LiftModel, volume: float) -> bytes:
    machine, parameters, thickness = model.machine, slices.build.plan.parameters, float(slices.thicknesses[0])
    usual = model.lift(np.inf, parameters)
    return _SETTINGS.pack(
        *(1000 * machine.build_volume[0] / machine.pixels[0], thickness, model.exposure(thickness, parameters)),
        *(usual.rest, model.exposure(thickness, parameters, 0), machine.bottom_layers, *usual.up, usual.down.speed),
        *(volume / 1000, _LEVELS, *machine.pixels, volume * model.resin.density, 0, b"$"),
        *(len(slices.plate.bands) > 1, round(slices.plate.seconds), machine.fade_layers, 0),
    )


def _one_stage(lift: Lift) -> bytes:
    """The stretch by the film, and a far one of no length. Both have the same speeds, so their order cannot matter."""
    speeds = lift.up.speed, lift.down.speed
    return struct.pack("<I6f", 2, lift.up.distance, *speeds, 0, *speeds)


def _bounds(slices: Slices) -> list[float]:
    """The least and the greatest x, y and z of the plate's contents, from the display's centre."""
    corners = np.concatenate([mesh.bounds + shift for mesh, shift in slices.placed])[:, :2]
    corners = corners - np.array(slices.machine.build_volume[:2]) / 2
    return [*corners.min(axis=0).round(3), 0.0, *corners.max(axis=0).round(3), float(slices.tops[-1])]


@kernel
def encode_runs(values: Bytes, lengths: Ints) -> Bytes:
    """Four bits of grey for each run, and then its length: 12 bits for black or white, and 4 for any other."""
    size = 0
    for index in range(len(values)):
        if values[index] == 0 or values[index] == 255:
            size += 2 * ((lengths[index] + _LONGEST_PLAIN_RUN - 1) // _LONGEST_PLAIN_RUN)
        else:
            size += (lengths[index] + _LONGEST_GREY_RUN - 1) // _LONGEST_GREY_RUN
    out, at = np.empty(size, np.uint8), 0
    for index in range(len(values)):
        code, left = int(values[index]) // _GREY_STEP, lengths[index]
        is_plain = values[index] == 0 or values[index] == 255
        while left:
            length = min(left, _LONGEST_PLAIN_RUN if is_plain else _LONGEST_GREY_RUN)
            left -= length
            if is_plain:
                out[at], out[at + 1] = code << 4 | length >> 8, length & 255
                at += 2
            else:
                out[at] = code << 4 | length
                at += 1
    return out


@contextmanager
def read_anycubic(file: FileToVerify, pitch: float) -> Iterator[Decoded]:
    with mapped_bytes(file) as data:
        addresses = _addresses(file, data)
        settings = _section(file, data, addresses["header"], "HEADER", _SETTINGS)
        microns, thickness, exposure, _, _, bottom_layers = settings[:6]
        columns, rows, _, _, _, own_records, _, fading, _ = settings[11:]
        width, depth, height = microns * columns / 1000, microns * rows / 1000, 0.0
        if "machine" in addresses:  # pixels need not be square
            _, coding, _, _, width, depth, height, *_ = _section(file, data, addresses["machine"], "MACHINE", _MACHINE)
            if coding.partition(b"\0")[0] != _CODING:
                raise file.unreadable(f"its layers are not coded as `{_CODING.decode()}`")
        (count,) = _section(file, data, addresses["table"], "LAYERDEF", _COUNT)
        mask_layers.check_figures(file, count, columns, rows, width, depth, thickness, exposure, bottom_layers + 1)

        table = mask_layers.read_table(file, data, addresses["table"] + _HEAD.size + _COUNT.size, count, _TABLE)
        starts, sizes = table["place"].astype(np.int64).T
        mask_layers.check_places(file, data, starts, sizes)
        tops, exposures = np.cumsum(mask_layers.rounded(table["thickness"])), mask_layers.rounded(table["exposure"])
        mask_layers.check_records(file, tops, exposures)
        if not own_records:  # the printer then follows the header
            tops, exposures = np.arange(1, count + 1) * round(thickness, 6), np.full(count, exposure)
        exposures[: round(bottom_layers) + fading] = np.nan

        def image(layer: int) -> Runs:
            body = np.frombuffer(data[starts[layer] : starts[layer] + sizes[layer]], np.uint8)
            values, lengths, used = _decode_runs(body)
            if used != len(body):
                raise file.unreadable(f"layer {layer + 1} ends in the middle of a run")
            runs, stated = mask_layers.whole_image(file, layer, Runs(values, lengths), columns, rows), table[layer]
            if stated["lit"] not in (0, lit := lengths[values > 0].sum()):  # 0 where a slicer did not count
                raise file.unreadable(f"layer {layer + 1} lights {lit} pixels, and its entry says {stated['lit']}")
            return runs

        # The format has no flag for it, and all its printers are mirrored in x.
        grid = Grid.display((columns, rows), np.array([width, depth]), True, False, portrait=False)
        limits = Limits(LONE_WALL, ceiling=height + 1e-3 if height > 0 else None)
        yield Decoded(grid, tops, np.diff(tops, prepend=0), image, limits, exposures)


def _addresses(file: FileToVerify, data: mmap.mmap) -> dict[str, int]:
    if data[: len(_MAGIC)] != _MAGIC:
        raise file.unreadable("it has no Anycubic file mark")
    _, version, _ = mask_layers.unpack_at(file, data, 0, _MARK, "file mark")
    if version not in _MARKS:
        raise file.unreadable(f"it is Anycubic version {version}, and sff reads {', '.join(map(str, _MARKS))}")
    _, listed = _MARKS[version]
    layout = struct.Struct(f"<{len(listed)}I")
    return dict(zip(listed, mask_layers.unpack_at(file, data, _MARK.size, layout, "file mark")))


def _section(file: FileToVerify, data: mmap.mmap, address: int, name: str, layout: struct.Struct) -> tuple[Any, ...]:
    found, _ = mask_layers.unpack_at(file, data, address, _HEAD, f"`{name}` section")
    if found.rstrip(b"\0") != name.encode():
        raise file.unreadable(f"it has no `{name}` section at byte {address}")
    return mask_layers.unpack_at(file, data, address + _HEAD.size, layout, f"`{name}` section")


@kernel
def _decode_runs(data: Bytes) -> tuple[Bytes, Ints, int]:
    """The runs with equal neighbours joined, and how many bytes they take. It stops at one that is cut short."""
    values, lengths = np.empty(len(data), np.uint8), np.empty(len(data), np.int64)
    at = count = 0
    while at < len(data):
        value, length = (int(data[at]) >> 4) * _GREY_STEP, int(data[at]) & 15
        if value == 0 or value == 255:
            if at + 1 == len(data):
                break
            at += 1
            length = length * 256 + int(data[at])
        at += 1
        if count and values[count - 1] == value:
            lengths[count - 1] += length
        elif length:
            values[count], lengths[count] = value, length
            count += 1
    return values[:count], lengths[:count], at


BACKEND = Backend(write_anycubic, partial(verify_vat, read_anycubic))
