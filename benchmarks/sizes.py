"""Bores and pins exported with 24 flats, built to a fit in three poses, and measured in the decoded files."""

import argparse
import sys
import tempfile
from itertools import product
from pathlib import Path

from harness import HERE

import sff

sys.path.append(str(HERE.parent / "tests"))
from helpers import gauges  # the tests' decoders, which share no code with sff

DIAMETERS = (3, 10, 30)
POSES = {"upright": "z", "level": "x", "tilted": "[0.5, 0.3, 0.8]"}
LENGTH, WALL = 6, 2
# A machine, its settings, and the most that a diameter may be off, and out of round: a quarter pixel, or 0.02 mm.
MACHINES = {
    "filament": ("prusa_mk3s", "supports = none; layers = [0.2] mm", 0.02),
    "mask": ("elegoo_mars_4", "supports = none; layers = [0.05] mm", 0.018 / 4),
    "laser": ("sla_250", "supports = none", 0.02),
    "jet": ("stratasys_j850", "", 0.0423 / 4),
}
SPEC = """sff 1
part p {{
  shape = file("p.stl"); orientation = up({up})
  tolerance diameter cylindrical(diameter: {diameter} mm) = fit("{fit}")
}}
target t {{ machine = {machine}; {settings} }}
"""


def measure(folder: Path, process: str, up: str, diameter: float, *, hollow: bool) -> tuple[float, float, float]:
    """How far the diameter is from its aim, how far out of round, and how far `sff verify` finds it from its aim."""
    machine, settings, _ = MACHINES[process]
    pin = gauges.prism(diameter, LENGTH)
    gauges.write_stl(folder / "p.stl", gauges.prism(diameter + 2 * WALL, LENGTH) - pin if hollow else pin)
    spec, fit = folder / "job.sff", "D10" if hollow else "d10"
    spec.write_text(SPEC.format(up=up, diameter=diameter, fit=fit, machine=machine, settings=settings))
    plan = sff.build(spec, folder / "out", warn=lambda _: None)["targets"]["t"]
    (plate,), size = plan["plates"], plan["parts"]["p"]["requirements"][0]
    every = max(sum(band["count"] for band in plate["layers"]) // 40, 1)
    points, inset = gauges.outline_points(folder / "out" / plate["file"], plate, every)
    matrix, aim = plate["placements"][0]["matrix"], (size["low_mm"] + size["high_mm"]) / 2
    found, roundness = gauges.circle(points, inset, matrix, aim, (1.2, LENGTH - 1.2), hollow=hollow)
    verified = sff.verify(folder / "out", warn=lambda _: None)["files"][0]["parts"]["p"]["requirements"][0]
    return found - aim, roundness, verified["size_mm"] - aim


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("processes", nargs="*", default=list(MACHINES), help=f"of {', '.join(MACHINES)}")
    parser.add_argument("--diameters", nargs="+", type=float, default=DIAMETERS)
    arguments, is_met = parser.parse_args(), True
    print("process   pose     feature    off (um)  out of round  by verify")
    for process in arguments.processes:
        most = MACHINES[process][2]
        for pose, diameter, hollow in product(POSES, arguments.diameters, (True, False)):
            with tempfile.TemporaryDirectory() as folder:
                off, roundness, verified = measure(Path(folder), process, POSES[pose], diameter, hollow=hollow)
            # A jet's voxels are solid or empty, so its outline is as rough as they are large.
            is_good = abs(off) <= most and (roundness <= most or process == "jet")
            is_met &= is_good
            figures = f"{1000 * off:9.1f} {1000 * roundness:13.1f} {1000 * verified:10.1f}"
            feature = f"{'bore' if hollow else 'pin'} {diameter:g}"
            print(f"{process:9} {pose:8} {feature:9} {figures}{'' if is_good else '  MISSED'}", flush=True)
    return not is_met


if __name__ == "__main__":
    sys.exit(main())
