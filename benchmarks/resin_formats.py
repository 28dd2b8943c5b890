"""Checks every built-in resin printer's file with another reader, and times CTB and Anycubic files against GOO.

`printers` needs `tools/readback.py` beside the folder of real parts.
"""

import runpy
import statistics
import sys
import tempfile
import time
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from harness import CORPUS, lacks_corpus, skip, timing_parser, write_knot

import sff

# An L with unequal arms, in three layers.
ELL = """sff 1
part p {{
  shape = move(box(8 mm, 2 mm, 0.3 mm), [4, 1, 0] mm) | move(box(2.5 mm, 5 mm, 0.3 mm), [1.25, 2.5, 0] mm)
  orientation = up(z)
}}
target t {{ machine = {machine}; supports = none; layers = [0.1] mm; first_layer_compensation = 0 mm }}
"""
ELL_VOLUME, VOLUME_SHARE = 23.5 * 0.3, 0.01
KNOT = """sff 1
part p {{ shape = file("knot.stl"); orientation = up(z) }}
target t {{ machine = anycubic_photon_mono_m5; format = {format}; layers = [0.05] mm }}
"""
MOST_TIME = 1.5  # of GOO's


def hand(points: np.ndarray) -> int:
    """Of a flat figure: the sign of the product of its skews along its principal axes. A mirror changes it."""
    points = points - points.mean(axis=0)
    axes = np.linalg.eigh(points.T @ points)[1]
    return int(np.sign(((points @ axes) ** 3).sum(axis=0).prod() * np.linalg.det(axes)))


def lit_points(layer: Any, build_volume: list[float]) -> np.ndarray:
    """In mm, as the image is seen: x to the right and y up."""
    (values, lengths), (rows, columns) = layer.runs(), layer.shape
    ends = np.cumsum(lengths)
    lit = np.concatenate(
        [np.arange(end - length, end) for end, length in zip(ends[values > 127], lengths[values > 127])]
    )
    width, height = sorted(build_volume[:2], reverse=columns > rows)
    return np.column_stack([lit % columns * width / columns, -(lit // columns) * height / rows])


def printers(folder: Path, runs: int) -> bool:
    if lacks_corpus("printers"):
        return True
    if not (path := CORPUS.parent / "tools/readback.py").exists():
        return skip("printers", f"there is no {path}")
    readback, grid = runpy.run_path(str(path)), np.mgrid[0.05:8:0.1, 0.05:5:0.1].reshape(2, -1).T
    mirrored = -hand(grid[(grid[:, 0] < 2.5) | (grid[:, 1] < 2)])  # as every one of these printers wants it
    machines = {name: machine for name, machine in sff.machines()["machines"].items() if machine["process"] == "mask"}
    errors, wrong = [], 0
    for name, machine in machines.items():
        (folder / "job.sff").write_text(ELL.format(machine=name))
        plan = sff.build(folder / "job.sff", folder / name, jobs=1, warn=print)
        file = folder / name / plan["targets"]["t"]["plates"][0]["file"]
        errors.append(abs(readback["volume"](file) / ELL_VOLUME - 1))
        is_mirrored = hand(lit_points(readback["read_layers"](file)[-1], machine["build_volume_mm"])) == mirrored
        verifies = sff.verify(folder / name, strict=False, jobs=1, warn=print)["ok"]
        if not (errors[-1] <= VOLUME_SHARE and is_mirrored and verifies):
            print(f"{name}: volume off by {errors[-1]:.2%}, right hand {is_mirrored}, verifies {verifies}")
            wrong += 1
    print(f"printers: {len(machines) - wrong} of {len(machines)} right; volumes within {max(errors):.2%}")
    return not wrong


def writing_seconds(folder: Path, name: str) -> float:
    """CPU seconds in a format's writer, which slices, checks and encodes. Planning would hide a difference."""
    module, taken = import_module(f"sff.backends.resin.{name}"), []
    backend = module.BACKEND

    def write(*arguments: Any) -> None:
        start = time.process_time()
        backend.write(*arguments)
        taken.append(time.process_time() - start)

    (spec := folder / "knot.sff").write_text(KNOT.format(format=name))
    with patch.object(module, "BACKEND", replace(backend, write=write)):
        sff.build(spec, tempfile.mkdtemp(dir=folder), jobs=1, warn=lambda _: None)
    return sum(taken)


def speed(folder: Path, runs: int) -> bool:
    write_knot(100_000, folder / "knot.stl")
    names = "goo", "ctb", "anycubic"
    rounds = [[writing_seconds(folder, name) for name in names] for _ in range(runs)]
    medians = dict(zip(names, map(statistics.median, zip(*rounds))))
    for name, median in medians.items():
        print(f"{name:<9} {median:5.2f} CPU s, {median / medians['goo']:.2f}x GOO's, wanted {MOST_TIME}x at most")
    return max(medians.values()) <= MOST_TIME * medians["goo"]


def main() -> int:
    cases, parser = {"printers": printers, "speed": speed}, timing_parser(__doc__)
    parser.add_argument("case", nargs="?", choices=cases, help="by default both")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        met = [case(Path(folder), arguments.runs) for name, case in cases.items() if arguments.case in (None, name)]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
