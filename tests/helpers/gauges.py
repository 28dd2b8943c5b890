"""Measures round faces in machine files with none of sff's code, from points on the outlines of their layers."""

import struct

import manifold3d
import numpy as np
import shapely

from . import decode, gcode, jets


def write_stl(path, manifold):
    mesh = manifold.to_mesh()
    rows = np.zeros(len(mesh.tri_verts), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
    rows["corners"] = mesh.vert_properties[:, :3][mesh.tri_verts]
    path.write_bytes(bytes(80) + struct.pack("<I", len(rows)) + rows.tobytes())


def prism(diameter, height, sides=24):
    """As a CAD program exports a cylinder: with its corners on the circle."""
    return manifold3d.Manifold.cylinder(height, diameter / 2, diameter / 2, sides)


def image_edges(image):
    """(n, 2) columns and rows at which the greys of an image, from 0 to 1, pass a half."""
    found = []
    for axis, grey in enumerate((image, image.T)):
        padded = np.pad(grey, ((0, 0), (2, 2)))
        row, at = np.nonzero((padded[:, 1:-2] >= 0.5) != (padded[:, 2:-1] >= 0.5))
        # Four pixels hold all of an edge that is steeper than 45 degrees, and their sum says where it lies.
        window = padded[row[:, None], at[:, None] + np.arange(4)]
        rises, whole = window[:, 2] > window[:, 1], np.abs(window[:, 3] - window[:, 0]) == 1
        place = at + np.where(rises, 2 - window.sum(axis=1), window.sum(axis=1) - 2)
        found.append(np.column_stack([place, row + 0.5][:: -1 if axis else 1])[whole])
    return np.concatenate(found)


def bead_middles(path):
    """Points along the outer walls at the middles of their layers, and half of each bead's width."""
    rows = gcode.beads(path)
    tops = np.unique(rows["z"])
    rows = rows[np.isin(rows["role"], ("External perimeter", "Overhang perimeter"))]
    points, row = gcode.samples(rows, 0.05)
    points[:, 2] -= np.diff(tops, prepend=0)[np.searchsorted(tops, points[:, 2])] / 2
    return points, rows["width"][row] / 2


def _at(points, height):
    return np.column_stack([points, np.full(len(points), height)])


def goo_edges(path, every):
    """On the plate, for a display that is mirrored in x."""
    goo, found = decode.Goo(path), []
    size, middles = np.array(goo.header(195320, "2f")), np.cumsum(goo.thicknesses) - goo.thicknesses / 2
    for layer in range(0, len(middles), every):
        values, lengths = goo.runs(layer)
        first, dark = lengths[0] // goo.columns * (values[0] == 0), lengths[-1] // goo.columns * (values[-1] == 0)
        if values.any():
            lengths[[0, -1]] -= np.array([first, dark]) * goo.columns
            image = np.repeat(values.astype(np.uint8), lengths).reshape(-1, goo.columns)
            left, *_, right = np.flatnonzero(image.any(axis=0)).repeat(2)
            pixels = image_edges(image[:, left : right + 1] / 255) + np.array([left, first])
            found.append(_at(size * (1 - pixels / [goo.columns, goo.rows]), middles[layer]))
    return np.concatenate(found), 0.0


def stack_edges(path, plate, every):
    layers = list(enumerate(jets.stack_layers(path.parent, plate)))[::every]
    found = [_at(image_edges(1.0 * (image >= 0)), layer + 0.5) for layer, image in layers]
    return np.concatenate(found) * plate["voxel_mm"] + plate["origin_mm"], 0.0


def contour_points(path, every):
    """With the beam's offset at each."""
    layers, sheet, found, insets = decode.read_cli(path)[1], decode.read_sheet(path), [], []
    bottoms = [0, *(layer.top for layer in layers)]
    for layer, bottom, row in list(zip(layers, bottoms, sheet))[::every]:
        for contour in layer.contours:
            points = shapely.get_coordinates(shapely.LineString(contour).segmentize(0.03))
            found.append(_at(points, (bottom + layer.top) / 2))
            insets.append(np.full(len(points), row["beam_offset_mm"]))
    return np.concatenate(found), np.concatenate(insets)


def outline_points(path, plate, every=1):
    """(n, 3) points at the middles of the layers, and how far inside the material they lie."""
    if path.is_dir():
        return stack_edges(path, plate, every)
    return (
        bead_middles(path)
        if path.suffix == ".gcode"
        else {".goo": goo_edges, ".cli": contour_points}[path.suffix](path, every)
    )


def circle(points, inset, matrix, diameter, ends, *, hollow, above=0.6):
    """The diameter and the out-of-roundness of a cylinder about a part's z axis, between two heights in the part.

    Each point lies `inset` inside the material, within its layer. `above` leaves out the first layers.
    """
    matrix = np.array(matrix)
    back, side = np.linalg.inv(matrix[:3, :3]), -1 if hollow else 1
    own = (points - matrix[:3, 3]) @ back.T
    outward = (side * own * [1, 1, 0] / np.hypot(*own[:, :2].T)[:, None].clip(1e-9)) @ back
    across = np.hypot(*outward[:, :2].T)
    own += (np.reshape(inset, (-1, 1)) * outward * [1, 1, 0] / across[:, None].clip(1e-9)) @ back.T
    near = np.abs(np.hypot(*own[:, :2].T) - diameter / 2) < 0.2
    x, y, _ = own[near & (across > 0.5) & (own[:, 2] > ends[0]) & (own[:, 2] < ends[1]) & (points[:, 2] > above)].T
    assert len(x) > 100
    a, b, _ = np.linalg.lstsq(np.column_stack([2 * x, 2 * y, np.ones(len(x))]), x * x + y * y, rcond=None)[0]
    radii = np.hypot(x - a, y - b)
    return 2 * radii.mean(), np.ptp(np.quantile(radii, [0.005, 0.995]))
