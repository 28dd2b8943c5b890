"""G-code against PrusaSlicer's: speed on the knots of the shared folder, then filament and travel on real parts."""

import argparse
import math
import shutil
import sys
import tempfile
from pathlib import Path

from harness import SFF, SHARED, race, report, run

PEER = (
    *("prusa-slicer", "-g", "--layer-height", "0.2", "--first-layer-height", "0.2", "--perimeters", "2"),
    *("--fill-density", "20%", "--fill-pattern", "rectilinear", "-o", "peer.gcode"),
)
# The peer's defaults are three solid layers and no brim.
SPEC = """sff 1
part p {{ shape = file("{}"); orientation = up(z) }}
target t {{ machine = prusa_mk3s; layers = [0.2] mm; supports = none; walls = 2; infill = 20 %; top_skin = 0.6 mm
  brim = 0 mm }}
"""
TRIANGLES = (100_000, 1_000_000)
TIMES_AS_FAST = 1.5
TOO_LARGE = ("plate_holes",)


def filament_and_travel(path: Path) -> tuple[float, float]:
    """In mm, within the layers."""
    now, relative, inside, filament, travel = dict.fromkeys("XYE", 0.0), False, False, 0.0, 0.0
    for line in path.read_text().splitlines():
        inside = line == ";LAYER_CHANGE" or (inside and line != ";TYPE:Custom")
        command, *words = line.split(";")[0].split() or [""]
        relative = command == "M83" or (relative and command != "M82")
        if command in ("G1", "G92"):
            new = {word[0]: float(word[1:]) for word in words}
            fed = new.get("E", 0.0) if relative else new.get("E", now["E"]) - now["E"]
            before, now = now, now | new
            step = math.hypot(now["X"] - before["X"], now["Y"] - before["Y"]) * inside
            filament, travel = filament + fed * (fed > 0 and step > 0), travel + step * (fed <= 0)
    return filament, travel


def speed(shared: Path, folder: Path, triangles: int, runs: int) -> bool:
    shutil.copyfile(shared / "bench/knot.sff", folder / "knot.sff")
    run([sys.executable, shared / "tools/knot.py", str(triangles), "knot.stl"], folder)
    command = [*SFF, "build", "knot.sff", "--target", "filament", "--no-cache"]
    ours, theirs = race(command, [*PEER, "knot.stl"], folder, runs)
    return report(f"knot {triangles}", ours, "PrusaSlicer", theirs, TIMES_AS_FAST)


def economy(part: Path, folder: Path) -> bool:
    (folder / "part.sff").write_text(SPEC.format(part.as_posix()))
    run([*SFF, "build", "part.sff", "-o", "out"], folder)
    run([*PEER, part], folder)
    ours, theirs = (filament_and_travel(folder / each) for each in ("out/t.gcode", "peer.gcode"))
    filament, travel = (a / b for a, b in zip(ours, theirs))
    met = abs(filament - 1) <= 0.1 and travel <= 1.25
    print(f"{part.stem:<26} filament {filament:.3f}x  travel {travel:.3f}x: {'met' if met else 'MISSED'}", flush=True)
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["speed", "economy"], help="speed, economy")
    parser.add_argument("--shared", type=Path, default=SHARED, help="the folder with bench/, parts/ and tools/")
    parser.add_argument("--runs", type=int, default=3)
    options, results = parser.parse_args(), []
    shared = options.shared.resolve()
    with tempfile.TemporaryDirectory() as name:
        if "speed" in options.cases:
            results += [speed(shared, Path(name), each, options.runs) for each in TRIANGLES]
        if "economy" in options.cases:
            parts = sorted(each for each in shared.glob("parts/mechanical/*.stl") if each.stem not in TOO_LARGE)
            results += [economy(each, Path(name)) for each in parts]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
