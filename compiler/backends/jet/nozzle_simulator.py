"""Simulates nozzle instructions, and checks them against the machine's shortest run and its pattern memory."""

import json
import os
import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from ...compiled.kernels import kernel
from ...diagnostics import Code, Diagnostic, Report, limits
from ...geometry.core.arrays import Bytes, Ints
from ...toolpaths.core.parallel import LayerMap
from ..verifier import Figures, FileToVerify
from .common import measured
from .measuring import VoxelMeasurer

MAGIC = b"SFFNOZ01"
COUNT, LOAD, PASS = struct.Struct("<I"), struct.Struct("<3B"), struct.Struct("<iI")
SEGMENT = np.dtype([("nozzle", "u1"), ("slot", "u1"), ("start", "<u4"), ("length", "<u4")])

_LIMITS = {"layers": limits.ALL_LAYERS.most, "min_run": 16, "pattern_dots": 8, "pattern_slots": 255}
_SLACK = 1 / 16


class Replay:
    """`layers()` yields images with y ascending: 0 where nothing is fired, or one more than an index of `materials`."""

    def __init__(self, file: FileToVerify, source: BinaryIO) -> None:
        self._file, self._source, self._checksum = file, source, 0
        self._left = os.fstat(source.fileno()).st_size
        if self._take(len(MAGIC)) != MAGIC:
            raise file.unreadable("it is not a file of nozzle instructions")
        self.header = self._header(self._take(*COUNT.unpack(self._take(COUNT.size))))
        nozzles = self.header["nozzles"]
        self.materials = [each for each in dict.fromkeys(nozzles) if each is not None]
        self._codes = np.array([0 if each is None else self.materials.index(each) + 1 for each in nozzles])
        self._memory = np.full((len(nozzles), self.header["pattern_slots"]), -1)
        self.passes = self.loads = self.short_runs = self.overlaps = 0
        self.fired = np.zeros(len(self.materials) + 1, np.int64)

    def _take(self, size: int) -> bytes:
        if size > self._left:
            raise self._file.unreadable("it is cut short")
        data, self._left = self._source.read(size), self._left - size
        self._checksum = zlib.crc32(data, self._checksum)
        return data

    def _header(self, text: bytes) -> dict[str, Any]:
        try:
            header = dict(json.loads(text))
            (width, height), nozzles, voxel = header["pixels"], header["nozzles"], header["voxel_mm"]
            counts = [*((header[key], most) for key, most in _LIMITS.items()), (width, 2**30), (height, 2**30)]
            sound = all(type(each) is int and 1 <= each <= most for each, most in counts)
            sound = (
                sound and width * height <= limits.PIXELS.most and len(voxel) == 3 and all(0 < e < 100 for e in voxel)
            )
            sound = sound and isinstance(nozzles, list) and 0 < len(nozzles) <= 64
            if sound and all(each is None or (isinstance(each, str) and each.isprintable()) for each in nozzles):
                return header
        except (ValueError, TypeError, KeyError, RecursionError):
            pass
        raise self._file.unreadable("its header is damaged")

    def layers(self) -> Iterator[Bytes]:
        kind = self._take(1)
        for layer in range(self.header["layers"]):
            if kind != b"L" or COUNT.unpack(self._take(COUNT.size)) != (layer,):
                raise self._file.unreadable(f"layer {layer + 1} does not start where it should")
            image = np.zeros(self.header["pixels"][::-1], np.uint8)
            while (kind := self._take(1)) in (b"W", b"P"):
                if fault := self._load() if kind == b"W" else self._pass(image):
                    raise self._file.unreadable(f"in layer {layer + 1}, {fault}")
            yield image
        if kind != b"E" or (self._checksum,) != COUNT.unpack(self._take(COUNT.size)) or self._left:
            raise self._file.unreadable("it does not end in the checksum of its contents")

    def _load(self) -> str:
        nozzle, slot, pattern = LOAD.unpack(self._take(LOAD.size))
        if nozzle >= len(self._memory) or slot >= self._memory.shape[1] or pattern >> self.header["pattern_dots"]:
            return f"the pattern for slot {slot} of nozzle {nozzle} does not fit the memory"
        self._memory[nozzle, slot], self.loads = pattern, self.loads + 1
        return ""

    def _pass(self, image: Bytes) -> str:
        row, count = PASS.unpack(self._take(PASS.size))
        records = np.frombuffer(self._take(count * SEGMENT.itemsize), SEGMENT)
        nozzle, slot, start, length = structured_to_unstructured(records, np.int64).T
        if (nozzle >= len(self._codes)).any() or not self._codes[nozzle].all():
            return "a nozzle with no material is fired"
        if (slot >= self._memory.shape[1]).any() or (self._memory[nozzle, slot] < 0).any():
            return "a nozzle fires a pattern that it does not hold"
        if ((row + nozzle < 0) | (row + nozzle >= len(image)) | (start + length > image.shape[1])).any():
            return "a nozzle fires outside the job"
        if ((nozzle << 33 | start)[1:] < (nozzle << 33 | start + length)[:-1]).any():
            return "the segments of a pass are out of order"
        table = np.column_stack([row + nozzle, start, start + length, self._memory[nozzle, slot], self._codes[nozzle]])
        short, twice = _fire(image, table, self.header["min_run"], self.header["pattern_dots"], self.fired)
        self.passes, self.short_runs, self.overlaps = self.passes + 1, self.short_runs + short, self.overlaps + twice
        return ""


@kernel
def _fire(image: Bytes, segments: Ints, run: int, dots: int, fired: Ints) -> tuple[int, int]:
    """Draws segments. Returns the counts of runs that are too short, and of PELs that are fired twice."""
    short = twice = length = 0
    last_row = last_end = -1
    for index in range(len(segments)):
        row, x, end, code = segments[index, 0], segments[index, 1], segments[index, 2], segments[index, 4]
        dot, stop = x // run % dots, (x // run + 1) * run
        while x < end:
            stop = min(stop, end)
            if segments[index, 3] >> dot & 1:
                if row != last_row or x != last_end:
                    short, length = short + int(0 < length < run), 0
                for at in range(x, stop):
                    twice += image[row, at] != 0
                    image[row, at] = code
                fired[code] += stop - x
                length, last_row, last_end = length + stop - x, row, stop
            x, stop, dot = stop, stop + run, dot + 1 if dot + 1 < dots else 0
    return short + int(0 < length < run), twice


def verify_nozzles(file: FileToVerify, layer_map: LayerMap, report: Report) -> Figures:
    with file.path.open("rb") as source:
        replay = Replay(file, source)
        header, measurer = replay.header, VoxelMeasurer.beside(file)
        for layer, image in enumerate(replay.layers()):
            if measurer:
                measurer.cmm.add(*measurer.crossed(layer, image))
            layer_map.progress(layer + 1, header["layers"])
    faults = {
        f"runs shorter than {header['min_run']} PELs": replay.short_runs,
        "PELs that are fired twice": replay.overlaps,
    }
    report.add(*(Diagnostic(Code.UNSAFE_CODE, f"`{file.path}` has {n} {what}") for what, n in faults.items() if n))
    for key in ("voxel_mm", "origin_mm", "pixels", "nozzles"):
        if file.plate and file.plate.get(key) != header.get(key):
            report.add(file.differs(f"its `{key}` is {header.get(key)}, and not {file.plate.get(key)}"))
    counts = dict(zip(replay.materials, replay.fired[1:].tolist()))
    figures = measured(file, header["layers"], header["voxel_mm"], counts, _SLACK, report)
    figures |= measurer.figures(report) if measurer else {}
    return figures | {"passes": replay.passes, "pattern_loads": replay.loads}
