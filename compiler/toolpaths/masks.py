"""Layers as anti-aliased images, held as runs."""

import numpy as np

from ..geometry.scan import SUB_COLUMNS, SUB_ROWS, Runs, mapped, runs_of, spans_of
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
        axes = [1, 0] if portrait else [0, 1]  # the plate's axis along the columns, and along the rows
        self.width, self.height = (machine.pixels[axis] for axis in axes)
        self.pixel_area = machine.build_volume[0] * machine.build_volume[1] / self.width / self.height
        size = np.array([self.width * SUB_COLUMNS, self.height * SUB_ROWS], float)
        backward = np.array([machine.mirror_x != portrait, not machine.mirror_y])
        scale = np.where(backward, -1, 1) * size / np.array(machine.build_volume)[axes]
        self._matrix, self._origin = scale[:, None] * np.eye(2)[axes], backward * size
        # A mapping that mirrors puts the material on the other side of each segment.
        self._ends = [2, 3, 0, 1] if np.linalg.det(self._matrix) < 0 else [0, 1, 2, 3]

    def runs(self, layers: range) -> list[Runs]:
        found = []
        for layer, segments in zip(layers, self._slices.outlines(layers)):
            try:
                spans = spans_of(mapped(segments.take(self._ends, 1), self._matrix, self._origin))
            except OpenSection as gap:
                x, y = np.linalg.solve(self._matrix, [gap.x, gap.y] - self._origin)
                raise self._slices.open_section(layer, x, y) from None
            found.append(runs_of(spans, self.width, self.height))
        return found

    def lit_area(self, runs: Runs) -> float:
        return float(runs.lengths @ runs.values) / 255 * self.pixel_area
