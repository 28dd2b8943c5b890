"""A real kit packed for sintering: its density, its time, its gaps by manifold3d, and ten times its pieces."""

import json
import re
import sys
from pathlib import Path

import numpy as np
from harness import SFF, run, run_on_kit, said, summary

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from helpers.decode import read_cli
from helpers.packs import least_gap, pieces_in

GAP, LEAST_DENSITY, MOST_SECONDS, MOST_GROWTH, VOLUME_ERROR = 2, 0.24, 60, 15, 0.02
FLOAT_ERROR = 1e-4  # mm: lib3mf reads coordinates as 32-bit floats


def write_spec(kit: Path, spec: Path, times: int = 1, settings: str = "") -> None:
    """A file's name gives its quantity, as `_x5`."""
    lines = ["sff 1"]
    for number, path in enumerate(sorted(path for path in kit.rglob("*") if path.suffix.lower() == ".stl")):
        copies = int(found[1]) if (found := re.search(r"_x(\d+)", path.stem)) else 1
        lines.append(f'part p{number} {{ shape = file("{path.as_posix()}"); copies = {times * copies} }}')
    spec.write_text("\n".join([*lines, f"target t {{ machine = sls_generic; gap = {GAP} mm; {settings} }}\n"]))


def target_in(folder: Path) -> dict:
    return json.loads((folder / "plan.json").read_text())["targets"]["t"]


def pack(kit: Path, folder: Path, runs: int) -> list[bool]:
    """From the part files to a checked 3MF, with no cache."""
    seconds = []
    for times in (1, 10):
        write_spec(kit, folder / "kit.sff", times)
        command = [*SFF, "build", "kit.sff", "-o", f"x{times}", "--no-cache"]
        seconds.append(summary([run(command, folder) for _ in range(runs)]).seconds)
        for plate in target_in(folder / f"x{times}")["plates"]:
            print(f"  {len(plate['placements'])} pieces, {plate['height_mm']} mm, {plate['packing_density']:.1%}")
    (plate,), (once, tenfold) = target_in(folder / "x1")["plates"], seconds
    gap = least_gap([solid for _, solid in pieces_in(folder / "x1/t.3mf")], GAP + 0.2)
    density, growth = plate["packing_density"], tenfold / once
    return [
        said(f"density {density:.1%}, at least {LEAST_DENSITY:.0%}", density >= LEAST_DENSITY),
        said(f"{once:.1f} s, under {MOST_SECONDS} s", once < MOST_SECONDS),
        said(f"least gap by manifold3d {gap:.4f} mm, at least {GAP} mm", gap >= GAP - FLOAT_ERROR),
        said(
            f"ten times the pieces take {tenfold:.1f} s, {growth:.1f}x, at most {MOST_GROWTH}x", growth <= MOST_GROWTH
        ),
    ]


def cli(kit: Path, folder: Path, _: int) -> list[bool]:
    """The contours' areas against the parts' volume, as they are enlarged against shrinkage."""
    write_spec(kit, folder / "kit.sff", settings="format = cli_binary")
    cost, area = run([*SFF, "build", "kit.sff", "-o", "cli", "--no-cache"], folder), 0.0
    layers = read_cli(folder / "cli/t.cli")[1]
    for x, y in (loop.T for layer in layers for loop in layer.contours):
        area += float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
    target = target_in(folder / "cli")
    pieces = target["plates"][0]["placements"]
    volume = sum(target["parts"][piece["part"]]["volume_mm3"] * np.linalg.det(piece["matrix"]) for piece in pieces)
    error = area * layers[0].top / volume - 1
    return [said(f"the CLI, built in {cost.seconds:.1f} s, holds {error:+.2%} more", abs(error) <= VOLUME_ERROR)]


if __name__ == "__main__":
    run_on_kit("nesting", __doc__, {"pack": pack, "cli": cli})
