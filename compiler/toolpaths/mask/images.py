"""Layers as anti-aliased images, held as runs."""

import numpy as np

from ...geometry.slicing.pixel_grid import Grid
from ...geometry.slicing.scan_conversion import Runs
from ...geometry.slicing.section import OpenSection
from ...ir.machines import MaskMachine, TiltMachine
from ..core.slices import Slices


def display_of(machine: MaskMachine) -> Grid:
    portrait = isinstance(machine, TiltMachine) and machine.portrait
    return Grid.display(machine.pixels, np.array(machine.build_volume), machine.mirror_x, machine.mirror_y, portrait)


def images_of(slices: Slices, grid: Grid, layers: range) -> list[Runs]:
    found = []
    for layer, segments in zip(layers, slices.outlines(layers)):
        try:
            found.append(grid.runs(segments))
        except OpenSection as gap:
            raise slices.open_section(layer, gap.x, gap.y) from None
    return found
