"""A simulated printer and caliper, on sizes decoded from G-code. None of these numbers is a measurement."""

import csv

import numpy as np

from sff.backends.templating.render import render
from sff.calibrate.coupons import fit_gauge
from sff.diagnostics import Report
from sff.frontend.catalogue import Catalogue

from . import gauges, gcode

SHRINKAGE, SHRINKAGE_Z, OFFSET, UNDERSIZE, NOISE = 0.008, 0.004, 0.04, 0.25, 0.005


def gauge_spec(name):
    catalogue = Catalogue(None, Report())
    machine = catalogue.machine(name, None)
    coupon = fit_gauge(machine, catalogue.material(machine.material, None), None)
    return "".join(render("fit_gauge.sff.j2", coupon=coupon, machine=name, material=machine.material, imported=None))


def rows_of(sheet):
    return list(csv.DictReader(sheet.read_text("utf-8-sig").splitlines()))


def printed(size, sides, *, hole=False, upright=False, shrinkage=SHRINKAGE):
    """What the simulated machine makes of a size in its file."""
    return size * (1 - SHRINKAGE_Z) if upright else size * (1 - shrinkage) + sides * OFFSET - UNDERSIZE * hole


class Print:
    """Of the one part in a G-code file, which stands as it is drawn. Places are given in the part's frame."""

    def __init__(self, path, plate):
        self._matrix = np.array(plate["placements"][0]["matrix"], float)
        self._walls, self._insets = gauges.bead_middles(path)
        self._beads = gcode.samples(gcode.of_parts(gcode.beads(path)))[0]

    def _placed(self, x, y, z):
        return (self._matrix @ [x, y, z, 1])[:3]

    def diameter(self, size, x, y, heights, *, hole):
        frame = np.eye(4)
        frame[:2, 3] = self._placed(x, y, 0)[:2]
        radii = np.hypot(*(self._walls - frame[:3, 3])[:, :2].T) + self._insets * (-1 if hole else 1)
        near = np.abs(radii - size / 2) < 0.5
        built, _ = gauges.circle(
            self._walls[near], self._insets[near], frame, 2 * np.median(radii[near]), heights, hollow=hole
        )
        return printed(built, -2 if hole else 2, hole=hole)

    def width(self, start, end):
        """Between two points on opposite walls, along x or y."""
        ends = self._placed(*start), self._placed(*end)
        way = np.eye(3)[np.abs(np.subtract(end, start)).argmax()] @ self._matrix[:3, :3].T
        way, faces = way / np.linalg.norm(way), []
        for point, outward in zip(ends, (-1, 1)):
            near = np.linalg.norm(self._walls - point, axis=1) < 0.5
            faces.append(np.median(self._walls[near] @ way + outward * self._insets[near]))
        return printed(faces[1] - faces[0], 2)

    def height(self, x, y):
        near = np.hypot(*(self._beads - self._placed(x, y, 0))[:, :2].T) < 0.6
        return printed(self._beads[near, 2].max(), 2, upright=True)
