"""Voxels a second on the J850 for a graded mould, and memory on one ten times as tall."""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from harness import INPUTS, SFF, Cost, rounded_down, run, said, summary, timing_parser

WANTED_RATE = 30e6
MOST_MEGABYTES = 1500
MOST_GROWTH = 1.25
TALL = (("box(100 mm, 67 mm, 20 mm)", "box(100 mm, 67 mm, 199.9 mm)"), ("[0, 0, 33] mm", "[0, 0, 212.9] mm"))


def command(spec: str, target: str) -> list[str]:
    return [*SFF, "build", f"{spec}.sff", "--target", target, "--jobs", "2", "--no-cache", "-o", f"{spec}-{target}"]


def build(spec: str, target: str, folder: Path, runs: int) -> tuple[Cost, dict[str, Any]]:
    cost = summary([run(command(spec, target), folder) for _ in range(runs)])
    (plate,) = json.loads((folder / f"{spec}-{target}/plan.json").read_text())["targets"][target]["plates"]
    voxels = plate["pixels"][0] * plate["pixels"][1] * plate["layers"][0]["count"]
    plate["rate"] = voxels / cost.seconds
    print(
        f"{spec:<6} {target:<8} {voxels / 1e9:6.2f} billion voxels {cost.seconds:6.1f} s {cost.megabytes:5.0f} MB "
        f"{plate['rate'] // 1e6:5.0f} million a second",
        flush=True,
    )
    return cost, plate


def accuracy(folder: Path, stack: dict[str, Any], nozzles: dict[str, Any]) -> dict[str, bool]:
    """Decodes both files with the tests' readers, and compares them with the closed form of the field."""
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
    from helpers import jets

    def hard(x: Any, y: Any, z: Any) -> Any:
        return (0.6 - 0.2 * jets.to_cavity(x, y, z, 25, 33, 20)).clip(0)

    cube = jets.worst_cube(jets.stack_layers(folder / "mould-polyjet", stack), stack, hard)
    cell = jets.worst_cell(jets.nozzle_layers(folder / "mould-binder" / nozzles["file"]), nozzles, hard)
    return {
        f"worst 1 mm cube is off by {100 * cube:.2f} points, wanted 2": cube <= 0.02,
        f"worst dither cell is off by {100 * cell:.2f} points, wanted 6.25": cell <= 1 / 16,
    }


def main() -> None:
    parser = timing_parser(__doc__)
    parser.add_argument("--accuracy", action="store_true", help="also decode the mould, which takes minutes")
    options = parser.parse_args()
    text = tall = (INPUTS / "mould.sff").read_text()
    for old, new in TALL:
        assert old in tall, old
        tall = tall.replace(old, new)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "mould.sff").write_text(text)
        (folder / "tall.sff").write_text(tall)
        (folder / "warm.sff").write_text(text.replace("100 mm, 67 mm", "4 mm, 4 mm"))
        run([*SFF, "build", "warm.sff", "--no-cache"], folder)  # which may compile kernels
        cost, stack = build("mould", "polyjet", folder, options.runs)
        growth = run(command("tall", "polyjet"), folder).megabytes / cost.megabytes  # not timed, so once is enough
        nozzles = build("mould", "binder", folder, options.runs)[1]
        memory = f"{rounded_down(growth)} times the memory at ten times the height, wanted {MOST_GROWTH}"
        results = {
            f"at least {WANTED_RATE / 1e6:.0f} million voxels a second": stack["rate"] >= WANTED_RATE,
            f"under {MOST_MEGABYTES} MB": cost.megabytes < MOST_MEGABYTES,
            memory: growth <= MOST_GROWTH,
        } | (accuracy(folder, stack, nozzles) if options.accuracy else {})
    for claim, met in results.items():
        said(claim, met)
    sys.exit(not all(results.values()))


if __name__ == "__main__":
    main()
