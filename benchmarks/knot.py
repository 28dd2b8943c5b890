"""Writes the benchmark mesh as binary STL: a closed, rippled tube along a trefoil knot, about 75 x 78 x 57 mm."""

import argparse
from pathlib import Path

import numpy as np

TUBE_RADIUS, RIPPLE_HEIGHT = 6, 0.5  # mm
RIPPLES_ALONG, RIPPLES_AROUND = 40, 6  # so that no two layers are alike, and no face is a plane or a cylinder
RINGS_PER_SIDE = 20  # the tube is far longer than its girth, so this keeps the triangles well shaped
SCALE = (0.9, 0.9, 1)  # narrowed to fit an SL1S
STL_RECORD = [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")]


def centre_line(angles: np.ndarray) -> np.ndarray:
    radius = 28 + 11 * np.cos(3 * angles)
    return np.stack([radius * np.cos(2 * angles), radius * np.sin(2 * angles), 22 * np.sin(3 * angles)], -1)


def knot(count: int) -> np.ndarray:
    """About `count` triangles, (n, 3, 3), standing on z = 0."""
    sides = round((count / (2 * RINGS_PER_SIDE)) ** 0.5)
    along = np.linspace(0, 2 * np.pi, count // (2 * sides), endpoint=False)
    around = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    tangent = centre_line(along + 1e-4) - centre_line(along)
    tangent /= np.linalg.norm(tangent, axis=1, keepdims=True)
    normal = np.cross(tangent, [0, 0, 1])
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    spokes = np.cos(around)[:, None] * normal[:, None] + np.sin(around)[:, None] * np.cross(tangent, normal)[:, None]
    radii = TUBE_RADIUS + RIPPLE_HEIGHT * np.outer(np.sin(RIPPLES_ALONG * along), np.cos(RIPPLES_AROUND * around))
    grid = centre_line(along)[:, None] + radii[..., None] * spokes
    grid = (grid - [0, 0, grid[..., 2].min()]) * SCALE
    beside, ahead, across = (np.roll(grid, -1, axes) for axes in (1, 0, (0, 1)))
    halves = np.stack([grid, beside, across], 2), np.stack([grid, across, ahead], 2)
    return np.concatenate(halves).reshape(-1, 3, 3)


def write_stl(triangles: np.ndarray, path: Path) -> None:
    records = np.zeros(len(triangles), STL_RECORD)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    records["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
    records["corners"] = triangles
    path.write_bytes(bytes(80) + len(records).to_bytes(4, "little") + records.tobytes())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("triangles", type=int)
    parser.add_argument("file", type=Path)
    options = parser.parse_args()
    if options.triangles < 1000:
        parser.error("a knot needs at least 1000 triangles")
    write_stl(knot(options.triangles), options.file)


if __name__ == "__main__":
    main()
