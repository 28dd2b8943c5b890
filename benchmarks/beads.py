"""The check of the beads on real parts as they were drawn: its findings, their supports, and bridges against a peer."""

import argparse
import math
import sys
import tempfile
from pathlib import Path

from filament import AS_IT_CAME, LARGE_BED, PEER, SPEC, verdict
from harness import CORPUS, lacks_corpus, lacks_prusa_slicer, run

import sff

LIKE_PEER = "layers = [0.2] mm; walls = 2; infill = 20 %; top_skin = 0.6 mm"
# What the Voron project asks for.
KIT = (
    "material = abs; layers = [0.2] mm; walls = 4; bead_width = 0.4 mm; infill = 40 %; "
    "top_skin = 1 mm; bottom_skin = 1 mm"
)
MOST_BRIDGE = 1.25
MOST_SUPPORTED = 0.12  # of a kit that was drawn to need no supports


def bridge_length(path: Path) -> float:
    place, is_bridge, total = {"X": 0.0, "Y": 0.0}, False, 0.0
    for line in path.read_text().splitlines():
        is_bridge = line == ";TYPE:Bridge infill" if line.startswith(";TYPE:") else is_bridge
        if line.startswith(("G1 ", "G2 ", "G3 ")):
            words = {word[0]: float(word[1:]) for word in line.split(";")[0].split()[1:]}
            before, place = place, {axis: words.get(axis, place[axis]) for axis in place}
            total += math.dist(before.values(), place.values()) * (is_bridge and words.get("E", 0) > 0)
    return total


def checked(part: Path, folder: Path, settings: str) -> tuple[float, int]:
    """Builds a part. Returns the volume of its supports, and the count of what `verify` finds in the file."""
    (folder / "part.sff").write_text(SPEC.format(f'file("{part.as_posix()}")', AS_IT_CAME, settings))
    plan = sff.build(folder / "part.sff", folder / "out", cache=False, warn=lambda _: None)["targets"]["t"]
    (file,) = sff.verify(folder / "out", warn=lambda _: None)["files"]
    return plan["parts"]["p"]["support_mm3"], sum(file["checks"].values())


def mechanical(part: Path, folder: Path) -> bool:
    run([*PEER, *LARGE_BED, part], folder)
    _, findings = checked(part, folder, LIKE_PEER)
    ratio = bridge_length(folder / "out/t.gcode") / bridge_length(folder / "peer.gcode")
    return verdict(part, f"findings {findings}  bridges {ratio:.2f}x", not findings and ratio <= MOST_BRIDGE)


def kit(path: Path, folder: Path) -> bool:
    parts = sorted(part for part in path.resolve().rglob("*") if part.suffix.lower() == ".stl")
    supported = found = 0
    for part in parts:
        volume, findings = checked(part, folder, KIT)
        supported, found = supported + (volume > 0), found + findings
        if volume or findings:
            print(f"  {part.stem:<34} supports {volume:.0f} mm3  findings {findings}", flush=True)
    figures = f"findings {found}  supports on {supported} of {len(parts)} parts"
    return verdict(path, figures, bool(parts) and not found and supported <= MOST_SUPPORTED * len(parts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kit", type=Path, help="a folder of STL files that were drawn to need no supports")
    options, results = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as name:
        if not (lacks_corpus("mechanical") or lacks_prusa_slicer("mechanical")):
            results += [mechanical(part, Path(name)) for part in sorted(CORPUS.glob("mechanical/*.stl"))]
        if options.kit:
            results.append(kit(options.kit, Path(name)))
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
