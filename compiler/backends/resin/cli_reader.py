"""Reads Common Layer Interface 2.0 from any source: text, and binary with long or short records."""

import csv
import mmap
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ...checks.layer_checks import Limits
from ...checks.spacing import Outlines
from ...diagnostics import SffError
from ...geometry.core.arrays import Floats
from ...geometry.slicing.pixel_grid import REACH, Grid
from ...toolpaths.laser.cured_outline import around_contours, around_lines
from ..measuring.probe_file import within
from ..verifier import FileToVerify, plain_file
from .decoded import Decoded, image_of, mapped_bytes

_OPEN, _HATCHES = 2, 3  # beside a contour's directions, 0 and 1
_PARAMETERS = {b"POWER", b"SPEED", b"FOCUS"}  # common, though not in the standard
_BOX_SLACK = 1.0  # mm; writers differ on what $$DIMENSION covers
_LARGEST = 1e30  # so that no product overflows
_COMMENT = re.compile(rb"//.*?//", re.DOTALL)
# Each binary record's counts, the bytes of one number, and the numbers in one item.
_RECORDS = {129: ("<3H", 2, 2), 130: ("<3i", 4, 2), 131: ("<2H", 2, 4), 132: ("<2i", 4, 4)}

Paths: TypeAlias = list[tuple[int, int, Floats]]  # a direction or _HATCHES, the id, and the numbers as stored


class _Body(NamedTuple):
    heights: list[float]
    paths: Callable[[int], Paths]


@contextmanager
def read_cli(file: FileToVerify, pitch: float) -> Iterator[Decoded]:
    with mapped_bytes(file) as data:
        header, start = _header(file, data)
        (units,), box = _numbers(file, header, "UNITS", 1), _numbers(file, header, "DIMENSION", 6)
        if units <= 0:
            raise file.unreadable("its $$UNITS is not above 0")
        skipped: set[str] = set()
        signed = bool(box) and min(box[:2]) < 0
        body = _binary(file, data, start, signed) if "BINARY" in header else _text(file, data, start, skipped)
        count = len(body.heights)
        if (stated := _numbers(file, header, "LAYERS", 1)) and stated[0] != count:
            raise file.unreadable(f"it holds {count} layers, and its header counts {stated[0]:g}")
        heights = np.round(np.nan_to_num(body.heights, nan=-_LARGEST, posinf=_LARGEST, neginf=-_LARGEST) * units, 5)
        base = int(count > 0 and not body.paths(0))  # an empty layer only gives the next its thickness
        if count == base:
            raise file.unreadable("it has no layers")
        if not (sound := np.diff(heights, prepend=-np.inf) > 0).all():
            raise file.unreadable(f"layer {sound.argmin() + 1 - base} is not above the one before")
        steps = np.diff(heights)
        thicknesses = steps if base else np.r_[steps[:1] if len(steps) else np.abs(heights), steps]
        offsets, vectors, gap = _sheet(file, len(thicknesses))
        grid = Grid.boundless(pitch)

        def checked_paths(layer: int) -> Paths:
            paths = [(kind, owner, numbers * units) for kind, owner, numbers in body.paths(layer + base)]
            if not all((np.abs(numbers) < REACH - 10).all() for *_, numbers in paths):
                raise file.unreadable(f"layer {layer + 1} has a point that is not within {REACH / 1000:g} m")
            drawn = sum(len(numbers) // 4 for kind, _, numbers in paths if kind == _HATCHES)
            if vectors and drawn != vectors[layer]:
                raise SffError(file.differs(f"layer {layer + 1} has {drawn} hatches, and its sheet {vectors[layer]}"))
            return paths

        def pieces(layer: int) -> Outlines:
            by_id: dict[int, Paths] = {}
            for path in checked_paths(layer):
                by_id.setdefault(path[1], []).append(path)
            if not by_id.keys() <= offsets[layer].keys():
                raise SffError(file.differs(f"layer {layer + 1} has a piece that its sheet does not"))
            return [(piece, _cured(file, grid, own, offsets[layer][piece])) for piece, own in by_id.items()]

        def outline(layer: int) -> Floats:
            by_offset: dict[float, Paths] = {}
            for path in checked_paths(layer):
                by_offset.setdefault(offsets[layer].get(path[1], min(offsets[layer].values())), []).append(path)
            return np.concatenate([_cured(file, grid, own, offset) for offset, own in (by_offset or {0.0: []}).items()])

        room = (box[0] - _BOX_SLACK, box[1] - _BOX_SLACK, box[3] + _BOX_SLACK, box[4] + _BOX_SLACK) if box else None
        wall = 2 * min(min(by_id.values()) for by_id in offsets) + 1.5 * pitch if vectors else 0.0
        limits = Limits(wall, room, box[5] + _BOX_SLACK if box else None, floating_start=True)
        decoded = Decoded(grid, heights[base:], thicknesses, outline, limits, outlines=True)
        if gap is not None:
            if not room:
                raise file.unreadable("its header has no $$DIMENSION")
            overdraw = 2 * max(max(by_id.values()) for by_id in offsets)
            decoded = replace(
                decoded, limits=replace(limits, thinnest_wall=0.0, gap=gap, overdraw=overdraw), pieces=pieces
            )
        yield decoded
        decoded.figures.update({"skipped_commands": sorted(skipped)} if skipped else {})


def _cured(file: FileToVerify, grid: Grid, paths: Paths, offset: float) -> Floats:
    contours = []
    lines: list[Floats] = [np.empty((0, 4))]
    hatches = lines.copy()
    for kind, _, numbers in paths:
        points = numbers.reshape(-1, 2)
        if kind == _HATCHES:
            hatches.append(numbers.reshape(-1, 4))
        elif kind == _OPEN or len(points) < 3:
            lines.append(np.hstack([points[:-1], points[1:]]))
        else:
            x, y = (points - points[0]).T
            closed = np.r_[points, points[:1]]
            # Some writers state the direction and do not wind by it.
            contours.append(closed if (x[:-1] @ y[1:] > x[1:] @ y[:-1]) == kind else closed[::-1])
    line = offset or float(grid.pitch[0])
    outline = np.r_[around_contours(contours, offset), around_lines(np.concatenate(lines), line)]
    runs, drawn = image_of(file, grid, outline), np.concatenate(hatches)
    # A hatch inside its contours adds nothing to them.
    stray = (grid.greys(runs, drawn.reshape(-1, 2, 2)) == 0).any(axis=1)
    return np.concatenate([outline, around_lines(drawn[stray], line)])


def _header(file: FileToVerify, data: mmap.mmap) -> tuple[dict[str, str], int]:
    start, end = data.find(b"$$HEADERSTART"), data.find(b"$$HEADEREND")
    if not 0 <= start < end:
        raise file.unreadable("it has no CLI header")
    commands = _COMMENT.sub(b"", data[start:end]).decode("latin-1").split("$$")
    header = {word.strip(): values.strip() for word, _, values in (each.partition("/") for each in commands)}
    if ("ASCII" in header) == ("BINARY" in header) or "UNITS" not in header:
        raise file.unreadable("its header needs $$UNITS, and one of $$ASCII and $$BINARY")
    if "ALIGN" in header:
        raise file.unreadable("sff does not read $$ALIGN")
    return header, end + len(b"$$HEADEREND")


def _numbers(file: FileToVerify, header: dict[str, str], word: str, count: int) -> list[float]:
    if word not in header:
        return []
    try:
        values = [float(each) for each in header[word].split(",")]
    except ValueError:
        values = []
    if len(values) != count or not all(abs(each) < 1e9 for each in values):
        raise file.unreadable(f"its $${word} is not {count} number{'s' * (count > 1)}")
    return values


def _text(file: FileToVerify, data: mmap.mmap, start: int, skipped: set[str]) -> _Body:
    text = _COMMENT.sub(b"", data[start:]) if data.find(b"//", start) >= 0 else data
    start, end = text.find(b"$$GEOMETRYSTART"), text.rfind(b"$$GEOMETRYEND")
    if not 0 <= start < end:
        raise file.unreadable("its geometry has no $$GEOMETRYSTART, or is cut off before $$GEOMETRYEND")
    marks = [(e[1], e.start(), e.end()) for e in re.compile(rb"\$\$LAYER\s*/([^$]*)").finditer(text, start, end)]
    ends = [*(at for _, at, _ in marks[1:]), end]

    def fault(at: int, what: str) -> SffError:
        line = text[:at].count(b"\n") + 1
        return file.unreadable(f"{what}, near line {line}")

    def numbers_of(values: bytes, at: int) -> Floats:
        with suppress(ValueError):
            if (np.abs(numbers := np.array(values.split(b","), float)) < _LARGEST).all():
                return numbers
        raise fault(at, "a command has something other than numbers of a possible size")

    def paths(layer: int) -> Paths:
        found, at = [], marks[layer][2]
        for command in text[at : ends[layer]].split(b"$$")[1:]:
            word, _, values = (each.strip() for each in command.partition(b"/"))
            if word in (b"POLYLINE", b"HATCHES"):
                numbers, (counts, width) = numbers_of(values, at), (3, 2) if word == b"POLYLINE" else (2, 4)
                if len(numbers) < counts or len(numbers) != counts + width * numbers[counts - 1]:
                    raise fault(at, f"a $${word.decode()} has another number of points than it states")
                if counts == 3 and numbers[1] not in (0, 1, _OPEN):
                    raise fault(at, "a $$POLYLINE has no such direction")
                found.append((int(numbers[1]) if counts == 3 else _HATCHES, int(numbers[0]), numbers[counts:]))
            elif not word.isalpha():
                raise fault(at, "a command is damaged")
            elif word not in _PARAMETERS:
                skipped.add(word.decode())
            at += len(command) + 2
        return found

    return _Body([float(numbers_of(value, at)[0]) for value, at, _ in marks], paths)


def _binary(file: FileToVerify, data: mmap.mmap, at: int, signed: bool) -> _Body:
    heights: list[float] = []
    starts: list[int] = []

    def records(at: int) -> Iterator[tuple[int | None, int, int, int, int]]:
        """Each record's kind (None for a layer), its id, the bytes of a number, and where its numbers lie."""
        while at < len(data):
            code, kind, owner = int.from_bytes(data[at : at + 2], "little"), None, 0
            if code in (127, 128):
                size, start, count = 4 if code == 127 else 2, at + 2, 1
            elif code in _RECORDS and starts:
                layout, size, width = _RECORDS[code]
                start = at + 2 + struct.calcsize(layout)
                counts = struct.unpack(layout, data[at + 2 : start].ljust(start - at - 2, b"\0"))
                kind, owner, count = counts[1] if width == 2 else _HATCHES, counts[0], counts[-1] * width
                if count < 0 or (width == 2 and kind not in (0, 1, _OPEN)):
                    raise file.unreadable(f"the record at byte {at} is damaged")
            else:
                raise file.unreadable(f"no record has the code {code}, at byte {at}")
            if start + size * count > len(data):
                raise file.unreadable(f"it ends inside the record at byte {at}")
            at = start + size * count
            yield kind, owner, size, start, at

    for kind, _, size, start, end in records(at):
        if kind is None:
            heights.append(struct.unpack("<f" if size == 4 else "<H", data[start:end])[0])
            starts.append(end)

    def paths(layer: int) -> Paths:
        found = []
        for kind, owner, size, start, end in records(starts[layer]):
            if kind is None:
                break
            with np.errstate(invalid="ignore"):
                numbers = np.frombuffer(data[start:end], "<f4" if size == 4 else "<i2" if signed else "<u2").astype(
                    float
                )
            found.append((kind, owner, numbers))
        return found

    return _Body(heights, paths)


def _sheet(file: FileToVerify, count: int) -> tuple[list[dict[int, float]], list[int], float | None]:
    """From the sheet that sff writes beside the file: each layer's beam offsets by id, and its number of hatches.

    For powder, where each id is a piece, it also has the gap between those.
    """
    gap = None
    path, offsets, vectors = file.path.with_suffix(".csv"), list[dict[int, float]](), list[int]()
    try:
        with plain_file(path).open(encoding="utf-8", newline="") as sheet:
            last = None
            for row in csv.DictReader(sheet):
                if "id" not in row or row["layer"] != last:  # with ids, a layer has a row for each scan
                    offsets.append({})
                    vectors.append(0)
                offsets[-1][int(within(int(row.get("id", 1)), 0, 2**31))], last = (
                    float(row["beam_offset_mm"]),
                    row.get("layer"),
                )
                vectors[-1] += int(row["hatch_vectors"]) + int(row["fill_vectors"])
                gap = within(float(row["gap_mm"]), 0, 100) if "gap_mm" in row else None
    except (OSError, ValueError, LookupError, TypeError, csv.Error):
        if not file.plate:  # another program's file, or none
            return [{1: 0.0}] * count, [], None
        offsets = []
    if len(offsets) != count or not all(0 <= offset < 5 for by_id in offsets for offset in by_id.values()):
        raise file.unreadable(f"its sheet `{path.name}` does not describe its {count} layers")
    return offsets, vectors, gap
