"""Reads the jet formats as docs/gradients.md defines them, with none of sff's code, and measures what they hold."""

import json
import struct
import zlib
from collections import deque

import numpy as np
from PIL import Image


def stack_layers(folder, plate):
    """Each layer with y ascending: -1 where it is empty, or an index into the legend."""
    keys = [np.array([*each, 255], np.uint8).view(np.uint32)[0] for each in plate["legend"].values()]
    for path in sorted((folder / plate["file"]).iterdir()):
        with Image.open(path) as image:
            assert (image.mode, list(image.size)) == ("RGBA", plate["pixels"])
            pixels = np.asarray(image).view(np.uint32)[::-1, :, 0]
        layer = np.full(pixels.shape, -1, np.int8)
        for index, key in enumerate(keys):
            layer[pixels == key] = index
        assert np.array_equal(layer < 0, pixels == 0)
        yield layer


def nozzle_layers(path, counts=None):
    """The same, with an index into the materials in the order of their nozzles. A broken rule fails an assertion."""
    data, counts = path.read_bytes(), {} if counts is None else counts
    assert data[:8] == b"SFFNOZ01" and zlib.crc32(data[:-4]) == int.from_bytes(data[-4:], "little")
    at = 12 + int.from_bytes(data[8:12], "little")
    header, memory, layer = json.loads(data[12:at]), {}, None
    materials, dot = list(dict.fromkeys(header["nozzles"])), np.arange(header["pixels"][0]) // header["min_run"]
    bits = np.arange(256)[:, None] >> dot % header["pattern_dots"] & 1 > 0
    while True:
        kind, at = data[at : at + 1].decode(), at + 1
        counts[kind] = counts.get(kind, 0) + 1
        if kind in "LE":
            if layer is not None:
                yield layer
            if kind == "E":
                return
            layer, at = np.full(header["pixels"][::-1], -1, np.int8), at + 4
        elif kind == "W":
            (nozzle, slot, pattern), at = data[at : at + 3], at + 3
            assert slot < header["pattern_slots"]
            memory[nozzle, slot] = pattern
        else:
            row, count = struct.unpack_from("<iI", data, at)
            fired = np.zeros((len(header["nozzles"]), header["pixels"][0]), bool)
            for nozzle, slot, start, length in struct.iter_unpack("<BBII", data[at + 8 : at + 8 + 10 * count]):
                fired[nozzle, start : start + length] = bits[memory[nozzle, slot], start : start + length]
            edges = np.flatnonzero(np.diff(fired, prepend=False, append=False))
            assert (edges[1::2] - edges[::2] >= header["min_run"]).all()
            for nozzle in np.flatnonzero(fired.any(axis=1)):
                assert header["nozzles"][nozzle] and (layer[row + nozzle, fired[nozzle]] < 0).all()
                layer[row + nozzle, fired[nozzle]] = materials.index(header["nozzles"][nozzle])
            at += 8 + 10 * count


def centres(plate, layer, placement=0):
    """x, y and z of a layer's voxels in the frame of a placed part, as arrays that broadcast."""
    counts = np.arange(plate["pixels"][0])[None], np.arange(plate["pixels"][1])[:, None], np.array([[layer]])
    on_plate = [start + (each + 0.5) * step for start, each, step in zip(plate["origin_mm"], counts, plate["voxel_mm"])]
    inverse = np.linalg.inv(plate["placements"][placement]["matrix"])
    return [sum(weight * each for weight, each in zip(row, on_plate) if weight) + row[3] for row in inverse[:3]]


def to_cavity(x, y, z, radius, centre, top):
    """The distance to the part below `top` of a sphere about [0, 0, centre]."""
    across, reach = np.sqrt(x * x + y * y), np.sqrt(x * x + y * y + (z - centre) ** 2)
    to_rim = np.sqrt((across - np.sqrt(radius**2 - (centre - top) ** 2)) ** 2 + (z - top) ** 2)
    return np.where((centre - z) * radius >= (centre - top) * reach, np.abs(reach - radius), to_rim)


def worst_cube(layers, plate, field, constituent=0):
    """The largest error of the mean over any cube of 1 mm that lies inside the part."""
    nx, ny, nz = (round(1 / each) for each in plate["voxel_mm"])
    recent, total, worst = deque(), 0, 0.0
    for index, layer in enumerate(layers):
        errors = np.where(layer < 0, 1e6, (layer == constituent) - field(*centres(plate, index)))
        sums = np.pad(errors, ((1, 0), (1, 0))).cumsum(axis=1)
        sums = (sums[:, nx:] - sums[:, :-nx]).cumsum(axis=0)
        recent.append(sums[ny:] - sums[:-ny])
        total = total + recent[-1]
        if len(recent) == nz:
            worst = max(worst, np.abs(total).max(initial=0, where=total < 5e5))
            total = total - recent.popleft()
    return worst / (nx * ny * nz)


def worst_cell(layers, plate, field, constituent=0):
    """The same over the dither cells of 12 x 2 x 2 PELs."""
    worst, (width, height) = 0.0, plate["pixels"]
    for index, pair in enumerate(zip(*[iter(layers)] * 2)):
        wanted = [field(*centres(plate, 2 * index + each)) for each in range(2)]
        errors = sum(np.where(each < 0, np.nan, (each == constituent) - asked) for each, asked in zip(pair, wanted))
        cells = errors[: height // 2 * 2, : width // 12 * 12].reshape(height // 2, 2, -1, 12).sum(axis=(1, 3)) / 48
        worst = max(worst, np.abs(cells).max(initial=0, where=~np.isnan(cells)))
    return worst
