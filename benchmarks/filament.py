"""G-code against PrusaSlicer's: speed on a generated knot; filament and travel on real parts."""

import math
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import trimesh
from harness import (
    CORPUS,
    INPUTS,
    SFF,
    lacks_corpus,
    lacks_prusa_slicer,
    race,
    report,
    rounded_down,
    run,
    said,
    timing_parser,
    write_knot,
)

PEER = (
    *("prusa-slicer", "-g", "--layer-height", "0.2", "--first-layer-height", "0.2", "--perimeters", "2"),
    *("--fill-density", "20%", "--fill-pattern", "rectilinear", "-o", "peer.gcode"),
)
# A bed that every part fits.
LARGE_BED = ("--bed-shape", "0x0,350x0,350x350,0x350", "--center", "175,175")
SPEC = """sff 1
machine large extends prusa_mk3s {{ build_volume = [350, 350, 1600] mm }}
part p {{ shape = {}; orientation = up(z) }}
target t {{ machine = large; {} }}
"""
PLAIN = "layers = [0.2] mm; supports = none; brim = 0 mm"
LIKE_PEER = f"{PLAIN}; walls = 2; infill = 20 %; top_skin = 0.6 mm"  # its default is three solid layers
CASES = ("speed", "economy", "growth")
TRIANGLES = (100_000, 1_000_000)
TIMES_AS_FAST = 2
TINY = 0.05  # mm
FILAMENT_AREA = math.pi * 1.75**2 / 4


def totals(path: Path) -> tuple[float, float, int]:
    """Within the layers: the filament and the travel in mm, and the count of tiny moves. A wipe is no travel."""
    tiny = 0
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
            filament, travel = filament + fed * (fed > 0 and step > 0), travel + step * (fed == 0)
            tiny += 0 < step < TINY
    return filament, travel, tiny


def speed(folder: Path, triangles: int, runs: int) -> bool:
    shutil.copyfile(INPUTS / "knot.sff", folder / "knot.sff")
    write_knot(triangles, folder / "knot.stl")
    command = [*SFF, "build", "knot.sff", "--target", "filament", "--no-cache"]
    ours, theirs = race(command, [*PEER, "knot.stl"], folder, runs)
    return report(f"knot {triangles}", ours, "PrusaSlicer", theirs, TIMES_AS_FAST)


def build(part: Path, folder: Path, settings: str) -> Path:
    (folder / "part.sff").write_text(SPEC.format(f'file("{part.as_posix()}")', settings))
    run([*SFF, "build", "part.sff", "-o", "out", "--no-cache"], folder)
    return folder / "out/t.gcode"


def economy(part: Path, folder: Path) -> bool:
    run([*PEER, *LARGE_BED, part], folder)
    ours = totals(build(part, folder, LIKE_PEER))
    filament, travel, tiny = np.divide(ours, totals(folder / "peer.gcode"))
    solid, _, _ = totals(build(part, folder, f"{PLAIN}; infill = 100 %; skirt_loops = 0"))
    volume = solid * FILAMENT_AREA / trimesh.load_mesh(part).volume
    met = abs(filament - 1) <= 0.1 and max(travel, tiny) <= 1.25 and abs(volume - 1) <= 0.03
    ratios = {"filament": filament, "travel": travel, "tiny moves": tiny, "volume": volume}
    return said(
        f"{part.stem:<26} " + "  ".join(f"{name} {rounded_down(ratio, 3)}x" for name, ratio in ratios.items()), met
    )


def growth(folder: Path, runs: int) -> bool:
    """A tower with a roof, so that every layer has supports."""
    commands = []
    for height in (150, 1500):
        tower = f"cone(20 mm, 50 mm, {height} mm) | move(cylinder(60 mm, 1 mm), z * {height} mm)"
        (folder / f"{height}.sff").write_text(SPEC.format(tower, "layers = [0.2] mm"))
        commands.append([*SFF, "build", f"{height}.sff", "--no-cache"])
    short, tall = race(commands[0], commands[1], folder, runs)
    met = tall.seconds <= 12 * short.seconds and tall.megabytes <= 1.1 * short.megabytes
    figures = ", then ".join(f"{cost.seconds:.1f} s {cost.megabytes:.0f} MB" for cost in (short, tall))
    return said(f"750 and 7500 layers        {figures}, {rounded_down(tall.seconds / short.seconds)}x", met)


def main() -> None:
    parser = timing_parser(__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, help=", ".join(CASES))
    options, results = parser.parse_args(), []
    parts = sorted(CORPUS.glob("mechanical/*.stl"))
    with tempfile.TemporaryDirectory() as name:
        if "speed" in options.cases and not lacks_prusa_slicer("speed"):
            results += [speed(Path(name), each, options.runs) for each in TRIANGLES]
        if "economy" in options.cases and not (lacks_corpus("economy") or lacks_prusa_slicer("economy")):
            results += [economy(each, Path(name)) for each in parts]
        if "growth" in options.cases:
            results.append(growth(Path(name), options.runs))
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
