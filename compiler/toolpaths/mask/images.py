"""Rasterises layers to anti-aliased, run-length encoded images."""

from ...geometry.slicing.pixel_grid import Grid
from ...geometry.slicing.scan_conversion import Runs
from ...geometry.slicing.section import OpenSection
from ..core.slices import Slices


def images_of(slices: Slices, grid: Grid, layers: range) -> list[Runs]:
    found = []
    for layer, segments in zip(layers, slices.outlines(layers)):
        try:
            found.append(grid.runs(segments))
        except OpenSection as gap:
            raise slices.open_section(layer, gap.x, gap.y) from None
    return found
