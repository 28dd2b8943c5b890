"""Layers as anti-aliased images, held as runs."""

import numpy as np

from ..geometry.scan import SUB_COLUMNS, SUB_ROWS, Runs, runs_of, spans_of
from ..geometry.section import OpenSection
from ..ir.machines import MaskMachine, TiltMachine
from .slices import Slices


class Masks:
    """A plate on a display. Unmirrored, an image is the plate seen from above; portrait turns it a quarter."""

    def __init__(self, slices: Slices) -> None:
        machine = slices.machine
        assert isinstance(machine, MaskMachine)
        self._slices = slices
        portrait = isinstance(machine, TiltMachine) and machine.portrait
        self._axes = [1, 0] if portrait else [0, 1]  # the plate's axis along the columns, and along the rows
        self.width, self.height = (machine.pixels[axis] for axis in self._axes)
        self.pixel_area = machine.build_volume[0] * machine.build_volume[1] / self.width / self.height
        size = np.array([self.width * SUB_COLUMNS, self.height * SUB_ROWS], float)
        backward = np.array([machine.mirror_x != portrait, not machine.mirror_y])
        self._scale = np.where(backward, -1, 1) * size / np.array(machine.build_volume)[self._axes]
        self._origin = backward * size
        # A mapping that mirrors puts the material on the other side of each segment.
        ends = (2, 0) if (backward.sum() + portrait) % 2 else (0, 2)
        self._columns = [end + axis for end in ends for axis in self._axes]

    def runs(self, layers: range) -> list[Runs]:
        found = []
        for layer, segments in zip(layers, self._slices.outlines(layers)):
            try:
                spans = spans_of(segments.take(self._columns, 1) * np.tile(self._scale, 2) + np.tile(self._origin, 2))
            except OpenSection as gap:
                x, y = (([gap.x, gap.y] - self._origin) / self._scale)[self._axes]
                raise self._slices.open_section(layer, x, y) from None
            found.append(runs_of(spans, self.width, self.height))
        return found

    def lit_area(self, runs: Runs) -> float:
        return float(runs.lengths @ runs.values) / 255 * self.pixel_area
