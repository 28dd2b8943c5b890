"""Reads the slices of a 3MF file with a streaming XML parser, and skips its meshes."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, cached_property
from xml.parsers import expat

import numpy as np

from ...checks.layer_checks import Limits
from ...diagnostics import limits
from ...geometry.core.arrays import Floats
from ...geometry.files.model import MAX_COORDINATE
from ...geometry.files.package import ZIP_FAULTS
from ...geometry.files.threemf import UNITS
from ...geometry.slicing.pixel_grid import REACH, Grid
from ...geometry.slicing.scan_conversion import mapped
from ...toolpaths.laser.cured_outline import around_lines
from ..verifier import FileToVerify
from .decoded import Decoded

CORE = "http://schemas.microsoft.com/3dmanufacturing/core/2015/02"
SLICE = "http://schemas.microsoft.com/3dmanufacturing/slice/2015/07"
START = "http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"

_IDENTITY = "1 0 0 0 1 0 0 0 1 0 0 0"


@dataclass
class _Stack:
    heights: list[float]  # its bottom, and each slice's top
    closed: list[Floats] = field(default_factory=list)  # each slice's segments
    open: list[Floats] = field(default_factory=list)
    references: list[tuple[str, str]] = field(default_factory=list)

    @cached_property
    def most_segments(self) -> int:
        return max((len(a) + len(b) for a, b in zip(self.closed, self.open)), default=0)


def _numbers(words: str | list[str]) -> Floats:
    if not (np.abs(numbers := np.array(words, float)) <= MAX_COORDINATE).all():
        raise ValueError
    return numbers


class _Model:
    """One model file, gathered as its elements go by."""

    def __init__(self) -> None:
        self.unit = 1.0
        self.stacks: dict[str, _Stack] = {}
        self.stack_of: dict[str, str | None] = {}
        self.items: list[tuple[str, Floats]] = []
        self._stack = _Stack([])
        self._points: list[str] = []
        self._polygons: list[list[str]] = []

    def start(self, name: str, values: dict[str, str]) -> None:
        space, _, tag = name.partition(" ")
        if space == SLICE:
            if tag == "vertex":
                self._points += values["x"], values["y"]
            elif tag == "segment":
                self._polygons[-1].append(values["v2"])
            elif tag == "polygon":
                self._polygons.append([values["startv"]])
            elif tag == "slice":
                self._stack.heights.append(float(_numbers(values["ztop"])))
            elif tag == "sliceref":
                self._stack.references.append((values["slicepath"], values["slicestackid"]))
            elif tag == "slicestack":
                self._stack = self.stacks[values["id"]] = _Stack([float(_numbers(values.get("zbottom", "0")))])
        elif space == CORE:
            if tag == "model":
                self.unit = UNITS[values.get("unit", "millimeter")]
            elif tag == "object":
                self.stack_of[values["id"]] = values.get(f"{SLICE} slicestackid")
            elif tag == "item":
                matrix = _numbers(values.get("transform", _IDENTITY).split()).reshape(4, 3)
                self.items.append((values["objectid"], matrix))

    def end(self, name: str) -> None:
        if name == f"{SLICE} slice":
            points = _numbers(self._points).reshape(-1, 2)
            paths = [points[np.array(each, np.uint32)] for each in self._polygons]
            for kept, closed in ((self._stack.closed, True), (self._stack.open, False)):
                chosen = (each for each in paths if (each[0] == each[-1]).all() == closed)
                kept.append(np.concatenate([np.empty((0, 4)), *(np.hstack([each[:-1], each[1:]]) for each in chosen)]))
            self._points, self._polygons = [], []


@contextmanager
def read_threemf(file: FileToVerify, pitch: float) -> Iterator[Decoded]:
    try:
        with zipfile.ZipFile(file.path) as archive:
            unit, items = _items(file, archive)
    except ZIP_FAULTS:
        raise file.unreadable("it is not a zip archive, or is damaged") from None
    whose = f"`{file.path}`"
    limits.PLACED_SLICES.check(sum(len(stack.heights) for stack, _ in items), whose)
    levels = [unit * (np.array(stack.heights) + matrix[3, 2]) for stack, matrix in items]
    if not all(len(each) > 1 and (np.diff(each) > 0).all() for each in levels):
        raise file.unreadable("a stack has no slices, or they do not rise")
    heights = np.unique(np.concatenate(levels).round(5))
    if len(heights) < 2:
        raise file.unreadable("its slices have no thickness")
    limits.PLACED_SLICES.check(len(items) * len(heights), whose)
    limits.SEGMENTS.check(sum(stack.most_segments for stack, _ in items), whose)

    def outline(layer: int) -> Floats:
        outlines: list[Floats] = [np.empty((0, 4))]
        for (stack, matrix), own in zip(items, levels):
            if 0 <= (at := int(np.searchsorted(own, heights[layer : layer + 2].mean())) - 1) < len(stack.closed):
                linear, shift = np.ascontiguousarray(unit * matrix[:2, :2].T), unit * matrix[3, :2]
                closed, lines = (mapped(each[at], linear, shift) for each in (stack.closed, stack.open))
                outlines += [
                    closed[:, [2, 3, 0, 1]] if np.linalg.det(linear) < 0 else closed,
                    around_lines(lines, pitch),
                ]
        if not (np.abs(segments := np.concatenate(outlines)) < REACH).all():
            raise file.unreadable(f"layer {layer + 1} has a point that is not within {REACH / 1000:g} m")
        return segments

    grid = Grid.boundless(pitch)
    yield Decoded(grid, heights[1:], np.diff(heights), outline, Limits(floating_start=True), outlines=True)


def _items(file: FileToVerify, archive: zipfile.ZipFile) -> tuple[float, list[tuple[_Stack, Floats]]]:
    @cache
    def model_at(path: str) -> _Model:
        model = _Model()
        _parse(file, archive, path, model.start, model.end)
        return model

    relations: list[dict[str, str]] = []
    _parse(file, archive, "_rels/.rels", lambda _, values: relations.append(values), None)
    root = model_at(
        next((each.get("Target", "") for each in relations if each.get("Type") == START), "3D/3dmodel.model")
    )
    slices = 0
    for stack in root.stacks.values():
        for path, number in stack.references:
            if not (other := model_at(path).stacks.get(number)):
                raise file.unreadable(f"its `{path}` has no slice stack {number}")
            limits.PLACED_SLICES.check(slices := slices + len(other.heights), f"`{file.path}`")
            stack.heights += other.heights[1:]
            stack.closed += other.closed
            stack.open += other.open
    if not root.items or not all(root.stack_of.get(number) in root.stacks for number, _ in root.items):
        raise file.unreadable("it builds nothing, or an object without slices; `sff inspect` reads those")
    if any(len(each.heights) != len(each.closed) + 1 for each in root.stacks.values()):
        raise file.unreadable("its slices and stacks are not nested as they should be")
    if any(matrix[:3, 2].tolist() != [0, 0, 1] or matrix[2, :2].any() for _, matrix in root.items):
        raise file.unreadable("it tilts a sliced object")
    return root.unit, [(root.stacks[root.stack_of[number] or ""], matrix) for number, matrix in root.items]


def _parse(
    file: FileToVerify,
    archive: zipfile.ZipFile,
    path: str,
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None] | None,
) -> None:
    def refuse(*_: object) -> None:
        raise file.unreadable(f"its `{path}` has a DTD, which 3MF forbids")

    if path.lstrip("/") not in archive.namelist():
        raise file.unreadable(f"it has no `{path}`")
    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler, parser.StartDoctypeDeclHandler = start, end, refuse
    with archive.open(path.lstrip("/")) as text:
        try:
            parser.ParseFile(text)
        except (expat.ExpatError, LookupError, ValueError, OverflowError):
            raise file.unreadable(f"its `{path}` is damaged at line {parser.CurrentLineNumber}") from None
