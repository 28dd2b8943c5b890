"""Runs the layer checks on a stack of images."""

import numpy as np

from sff.checks.layer_checks import Checks, Limits
from sff.geometry.slicing.pixel_grid import Grid
from sff.geometry.slicing.scan_conversion import Runs
from sff.toolpaths.core.parallel import LayerMap


def runs(image):
    pixels = image.astype(np.uint8).ravel()
    starts = np.r_[0, np.flatnonzero(np.diff(pixels)) + 1]
    return Runs(pixels[starts], np.diff(starts, append=len(pixels)))


def checked(stack, pitch=1.0, thickness=1.0, **limits):
    count, height, width = stack.shape
    grid = Grid(width, height, np.eye(2) / pitch, np.zeros(2))
    checks = Checks(grid, thickness * np.arange(1, count + 1), np.full(count, thickness), Limits(**limits))
    for each in LayerMap(2, lambda *_: None)(lambda some: checks.survey(some, [runs(stack[k]) for k in some]), count):
        checks.add(each)
    return checks
