"""Reads G-code with none of sff's code, and measures its beads."""

import math
from itertools import pairwise

import numpy as np
from scipy.spatial import cKDTree

from sff.backends.filament.verify import verify_gcode
from sff.backends.verifier import FileToVerify
from sff.diagnostics import Report

FILAMENT_AREA = math.pi * 1.75**2 / 4
_FIELDS = [
    *((name, float) for name in ("x0", "y0", "x1", "y1", "z", "fed", "speed", "width", "fan", "drawn_back")),
    *(("role", "U28"), ("object", "U48"), ("layer", int), ("mix", float, 3)),
]


def moves(path):
    """Every move in the plane, of sff's files or PrusaSlicer's."""
    now, relative, rows, back = dict.fromkeys("XYZEF", 0.0), False, [], 0.0
    role, label, layer, width, fan, mix, pending = "Custom", "", -1, 0.0, 0.0, [1, 0, 0], [1, 0, 0]
    for line in path.read_text().splitlines():
        if line[:1] == ";":
            layer += line == ";LAYER_CHANGE"
            role = line[6:] if line.startswith(";TYPE:") else role
            width = float(line[7:]) if line.startswith(";WIDTH:") else width
            label = line[18:] if line.startswith("; printing object ") else "" if line.startswith("; stop") else label
        command, *words = line.split(";")[0].split() or [""]
        if command in ("M82", "M83"):
            relative = command == "M83"
        elif command in ("M106", "M107"):
            fan = float(words[0][1:]) / 255 if words else 0.0
        elif command == "M163":
            pending[int(words[0][1:])] = float(words[1][1:])
        elif command in ("M164", "M567"):
            mix = list(pending) if command == "M164" else [float(each) for each in words[1][1:].split(":")]
        elif command in ("G1", "G2", "G3", "G92"):
            new = {word[0]: float(word[1:]) for word in words}
            fed = 0.0 if command == "G92" else new.get("E", 0.0) if relative else new.get("E", now["E"]) - now["E"]
            before, now = now, now | new
            if (before["X"], before["Y"]) == (now["X"], now["Y"]):
                back -= fed
            else:
                way = _way(complex(before["X"], before["Y"]), complex(now["X"], now["Y"]), command, new)
                state = now["Z"], fed / (len(way) - 1), now["F"] / 60, width, fan, back, role, label, layer, mix
                rows += [(a.real, a.imag, b.real, b.imag, *state) for a, b in pairwise(way)]
                back -= min(fed, 0)  # a wipe
    return np.array(rows, _FIELDS)


def _way(start, end, command, words):
    if command == "G1":
        return start, end
    centre = start + complex(words["I"], words["J"])
    assert abs(abs(end - centre) - abs(start - centre)) < 0.003
    sweep = np.angle((end - centre) / (start - centre)) % (2 * np.pi) - 2 * np.pi * (command == "G2")
    return [*(centre + (start - centre) * np.exp(1j * sweep * np.arange(64) / 64)).tolist(), end]


def _verified(plan, file, plate):
    report = Report()
    return verify_gcode(FileToVerify(file, plan, plate or plan["plates"][0]), None, report), report.diagnostics


def figures(plan, file):
    """Those of `sff verify`; unlike the rest here, this and `faults` use sff's code."""
    return _verified(plan, file, None)[0]


def faults(plan, file, plate=None):
    return [found.message for found in _verified(plan, file, plate)[1] if found.code.value.startswith("E")]


def beads(path):
    """Without those of the start code."""
    found = moves(path)
    return found[(found["fed"] > 0) & (found["role"] != "Custom")]


def length(rows):
    return np.hypot(rows["x1"] - rows["x0"], rows["y1"] - rows["y0"])


def volume(rows):
    return rows["fed"].clip(0).sum() * FILAMENT_AREA


def is_support(rows):
    return np.char.startswith(rows["role"], "Support")


def of_parts(rows):
    return rows[~is_support(rows) & (rows["role"] != "Skirt/Brim")]


def samples(rows, step=0.2):
    """(n, 3) points along the beads, and the row of each."""
    counts = np.ceil(length(rows) / step).astype(int)
    row = np.repeat(np.arange(len(rows)), counts)
    share = (np.arange(len(row)) - (np.cumsum(counts) - counts)[row] + 0.5) / counts[row]
    x, y = (rows[f"{axis}0"][row] * (1 - share) + rows[f"{axis}1"][row] * share for axis in "xy")
    return np.column_stack([x, y, rows["z"][row]]), row


def on_air(rows, step=0.2):
    """The points, with their roles, of beads that rest on nothing and are not part of a bridge.

    A bead rests on one that it touches in the layer below, or across the gap above or under a support. Infill,
    supports and the first skin rest on sparse lines, 3 mm apart. A bridge is a stretch of a path that is marked as
    one, and that runs straight between two rests or walls.
    """
    found, lower = [], []
    for layer in np.split(rows, np.flatnonzero(np.diff(rows["layer"])) + 1):
        (points, row), number, roles = samples(layer, step), layer["layer"][0], layer["role"]
        support, infill, bridge, overhang, wall = (
            each[row]
            for each in (
                is_support(layer),
                *(roles == each for each in ("Internal infill", "Bridge infill", "Overhang perimeter")),
                np.char.endswith(roles, "erimeter"),
            )
        )
        rests = np.full(len(points), number == 0)
        for other, under, its_supports, its_infill in lower[:-5:-1]:
            if other == number - 1:
                rests[~rests] = _within(under, points[~rests], np.where(support | infill, 2.0, 0.45 + step)[~rests])
                rests[bridge & ~rests] = _within(under[its_infill], points[bridge & ~rests], 2.0)
            if points[0, 2] - under[0, 2] < 0.61:
                rests[~rests] = _within(under[its_supports], points[~rests], 1.0)
                rests[support & ~rests] = _within(under, points[support & ~rests], 1.0)
        lower = [*lower[-3:], (number, points, support, infill)]
        if rests.all():
            continue
        rests |= overhang & _spans(points, rests, step)
        held = rests | (bridge & _within(points[rests & wall], points, 0.6))
        loose = ~(held | (bridge & _spans(points, held, step)))
        found += zip(points[loose].round(2).tolist(), roles[row[loose]].tolist())
    return found


def _within(cloud, points, distance):
    if not (len(cloud) and len(points)):
        return np.zeros(len(points), bool)
    tree = cKDTree(cloud[:, :2], balanced_tree=False, compact_nodes=False)
    return tree.query(points[:, :2], distance_upper_bound=2.1)[0] <= distance


def _spans(points, rests, step):
    """The points in stretches of a path that rest at both ends and run nearly straight between them."""
    found = np.zeros(len(points), bool)
    for path in np.split(
        np.arange(len(points)), np.flatnonzero(np.linalg.norm(np.diff(points, axis=0), axis=1) > 1.5 * step) + 1
    ):
        if len(path) and np.linalg.norm(points[path[0]] - points[path[-1]]) < 1.5 * step:
            path = np.r_[path, path]
        run = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points[path], axis=0), axis=1))]
        anchors = np.flatnonzero(rests[path])
        for gap in np.flatnonzero(np.diff(anchors) > 1):
            a, b = anchors[gap : gap + 2]
            found[path[a:b]] = np.linalg.norm(points[path[b]] - points[path[a]]) > 0.8 * (run[b] - run[a]) - 0.45
    return found


def at(rows, z, *roles):
    """The rows at a height, and of these roles if any are given."""
    return rows[np.isclose(rows["z"], z) & (np.isin(rows["role"], roles) if roles else True)]
