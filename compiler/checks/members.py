"""Reads layer images as a frame: each stack of pieces that neither splits nor merges is a beam between two joints.

Compliances are 6 x 6, from a force and its moment about one common origin to a shift and a turn about it. In those
terms the slices of a beam simply add up, and so do the stiffnesses of beams that meet.
"""

import numpy as np

from ..compiled.kernels import kernel, lean_kernel
from ..geometry.core.arrays import Floats, Ints
from ..geometry.core.topology import joined
from ..geometry.slicing.run_sets import STRIDE

PLATE, OPEN = 0, -1  # the first joint; the top of a member that has met no other
AREA, X, Y, XX, XY, YY = range(6)  # the columns of sections: the centroid, and the second moments about it

_LEAST_AREA = 0.02  # mm2: light spreads, so a few pixels cure wider than they are drawn
_SHEAR = 1 / 3.2  # the shear modulus over Young's, times a section's share that bears shear


class Members:
    """The frame so far. Joints are numbered from the plate up."""

    def __init__(self) -> None:
        self.count, self.joints = 0, 1
        self.live: Ints = np.zeros(0, np.int64)  # the member of each piece of the last layer; -1 if nothing holds it
        self.ends: Ints = np.zeros((0, 2), np.int64)  # the lower joint and the upper
        self.necks: Floats = np.zeros((0, 2))  # the least section, and its layer
        self.compliances: Floats = np.zeros((0, 6, 6))  # for a modulus of 1
        self.proven: Floats = np.zeros(0)  # the section that it is known to carry
        self.origin: Floats = np.zeros(3)

    def add(self, layer: int, top: float, thickness: float, sections: Floats, links: tuple[Ints, Ints] | None) -> None:
        """`links` pairs pieces with those below that they touch. Without any, the layer lies on the plate."""
        if self.count + len(sections) > len(self.ends):
            self._grow(self.count + len(sections))
        if links is None and len(sections):
            self.origin = np.r_[np.round(sections[:, X : Y + 1].mean(axis=0)), 0.0]
        own, under = links or (np.zeros(0, np.int32),) * 2
        self.live, self.count, self.joints = _link(
            self.ends, self.proven, self.count, self.joints, self.live, own, under, sections, links is None
        )
        z = top - thickness / 2
        _extend(self.necks, self.proven, self.compliances, self.live, sections, self.origin, layer, z, thickness)

    def _grow(self, more: int) -> None:
        self.ends = np.concatenate([self.ends, np.zeros((more, 2), np.int64)])
        self.necks = np.concatenate([self.necks, np.full((more, 2), np.inf)])
        self.compliances = np.concatenate([self.compliances, np.zeros((more, 6, 6))])
        self.proven = np.concatenate([self.proven, np.zeros(more)])


@kernel
def sections_of(lit: Ints, labels: Ints, count: int, solid: Ints, to_plate: Floats) -> Floats:
    """(count, 6) for the solid pixels of each piece. `to_plate` is (2, 3), from a column, a row and 1."""
    sums, corners = np.zeros((count, 6)), np.empty(count, np.int64)
    for index in range(len(lit) - 1, -1, -1):
        corners[labels[index]] = lit[index, 0]
    within = 0
    for index in range(len(solid)):
        while lit[within, 1] < solid[index, 1]:
            within += 1
        piece, length = labels[within], float(solid[index, 1] - solid[index, 0])
        u = (solid[index, 0] & STRIDE - 1) - (corners[piece] & STRIDE - 1) + length / 2
        v = solid[index, 0] // STRIDE - corners[piece] // STRIDE + 0.5
        sums[piece, AREA] += length
        sums[piece, X] += length * u
        sums[piece, Y] += length * v
        sums[piece, XX] += length * (u * u + length * length / 12)
        sums[piece, XY] += length * u * v
        sums[piece, YY] += length * (v * v + 1 / 12)
    a, b, c, d = to_plate[0, 0], to_plate[0, 1], to_plate[1, 0], to_plate[1, 1]
    pixel = abs(a * d - b * c)
    for piece in range(count):
        size = sums[piece, AREA]
        u, v = sums[piece, X] / max(size, 1.0), sums[piece, Y] / max(size, 1.0)
        uu, uv, vv = sums[piece, XX] - size * u * u, sums[piece, XY] - size * u * v, sums[piece, YY] - size * v * v
        u, v = u + (corners[piece] & STRIDE - 1), v + corners[piece] // STRIDE
        sums[piece, AREA] = max(size * pixel, _LEAST_AREA)
        sums[piece, X], sums[piece, Y] = a * u + b * v + to_plate[0, 2], c * u + d * v + to_plate[1, 2]
        sums[piece, XX] = pixel * (a * a * uu + 2 * a * b * uv + b * b * vv) + _LEAST_AREA**2 / 12
        sums[piece, XY] = pixel * (a * c * uu + (a * d + b * c) * uv + b * d * vv)
        sums[piece, YY] = pixel * (c * c * uu + 2 * c * d * uv + d * d * vv) + _LEAST_AREA**2 / 12
    return sums


@kernel
def _link(
    ends: Ints,
    proven: Floats,
    count: int,
    joints: int,
    below: Ints,
    own: Ints,
    under: Ints,
    sections: Floats,
    on_plate: bool,
) -> tuple[Ints, int, int]:
    """The member of each piece, and the new counts. Pieces that touch other than one to one make a joint."""
    pieces = len(sections)
    live, lower = np.empty(pieces, np.int64), np.empty(len(own), np.int32)
    for link in range(len(own)):
        lower[link] = pieces + under[link] if below[under[link]] >= 0 else -1
    group, groups = joined(pieces + len(below), own, lower)
    # By group: its pieces above and below, its joint, a member below; its area above, and what is proven below.
    tally, areas = np.zeros((groups, 4), np.int64), np.zeros((groups, 2))
    for piece in range(pieces):
        tally[group[piece], 0] += 1
        areas[group[piece], 0] += sections[piece, AREA]
    for piece in range(len(below)):
        if below[piece] >= 0:
            at = group[pieces + piece]
            tally[at, 1], tally[at, 3] = tally[at, 1] + 1, below[piece]
            areas[at, 1] += proven[below[piece]]
    for piece in range(pieces):
        at = group[piece]
        if tally[at, 0] == 1 and tally[at, 1] == 1:
            live[piece] = tally[at, 3]
        elif tally[at, 1] or on_plate:
            if not (tally[at, 2] or on_plate):
                tally[at, 2], joints = joints, joints + 1
            ends[count, 0], ends[count, 1] = tally[at, 2], OPEN
            proven[count] = areas[at, 1] * sections[piece, AREA] / areas[at, 0]
            live[piece], count = count, count + 1
        else:
            live[piece] = -1
    for piece in range(len(below)):
        if tally[group[pieces + piece], 2]:
            ends[below[piece], 1] = tally[group[pieces + piece], 2]
    return live, count, joints


@lean_kernel
def _extend(
    necks: Floats,
    proven: Floats,
    compliances: Floats,
    live: Ints,
    sections: Floats,
    origin: Floats,
    layer: int,
    z: float,
    rise: float,
) -> None:
    """Adds a slice of a Timoshenko beam to each live member. Only the upper triangle of a compliance is kept."""
    for piece in range(len(live)):
        member, area = live[piece], sections[piece, AREA]
        if member < 0:
            continue
        proven[member] = min(proven[member], area)
        if area < necks[member, 0]:
            necks[member, 0], necks[member, 1] = area, layer
        x, y = sections[piece, X] - origin[0], sections[piece, Y] - origin[1]
        xx, xy, yy = sections[piece, XX], sections[piece, XY], sections[piece, YY]
        scale = rise / (xx * yy - xy * xy)
        # The turn for each unit of moment. Torsion is that of the ellipse with the same second moments.
        about_x, coupled, about_y, twist = scale * xx, scale * xy, scale * yy, scale * (xx + yy) / (4 * _SHEAR)
        # The slice's own moments about x, y and z, from the force and its moment about the origin.
        mx, my, mz = (0.0, z, -y, 1.0, 0.0, 0.0), (-z, 0.0, x, 0.0, 1.0, 0.0), (y, -x, 0.0, 0.0, 0.0, 1.0)
        for row in range(6):
            tx, ty, tz = about_x * mx[row] + coupled * my[row], coupled * mx[row] + about_y * my[row], twist * mz[row]
            for column in range(row, 6):
                compliances[member, row, column] += tx * mx[column] + ty * my[column] + tz * mz[column]
        for axis in range(3):
            compliances[member, axis, axis] += rise / area / (_SHEAR if axis < 2 else 1.0)
