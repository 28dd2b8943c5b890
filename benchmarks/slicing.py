"""Slicing against PrusaSlicer and PySLM, on a generated knot."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import HERE, INPUTS, SFF, Command, lacks_prusa_slicer, race, report, skip, timing_parser, write_knot

# Target: triangles, the peer, and how many times as fast sff must be.
CASES = {
    "sl1s": (1_000_000, "PrusaSlicer", 6),
    "saturn": (1_000_000, "PrusaSlicer", 40),
    "laser": (100_000, "PySLM", 25),
}
MOST_MEGABYTES = 1000


def peer_command(target: str, pyslm_python: Path) -> Command:
    if target == "laser":
        return [pyslm_python.absolute(), HERE / "pyslm_peer.py", "knot.stl"]
    settings, centre = ("prusa_sl1s.ini", "64,40.5") if target == "sl1s" else ("prusa_12k.ini", "109.44,61.44")
    return [
        "prusa-slicer",
        "--export-sla",
        "--load",
        INPUTS / settings,
        "--center",
        centre,
        "-o",
        "out.sl1",
        "knot.stl",
    ]


def lacks_pyslm(case: str, python: Path) -> bool:
    found = (
        python.is_file()
        and subprocess.run([python.absolute(), "-c", "import pyslm"], capture_output=True).returncode == 0
    )
    return not found and skip(case, f"{python} cannot import PySLM; name one that can with --pyslm-python")


def main() -> None:
    parser = timing_parser(__doc__)
    parser.add_argument("targets", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--pyslm-python", type=Path, default=Path(sys.executable), help="a Python that has PySLM")
    options, results = parser.parse_args(), []
    for target in options.targets:
        triangles, peer, wanted = CASES[target]
        if lacks_pyslm(target, options.pyslm_python) if peer == "PySLM" else lacks_prusa_slicer(target):
            continue
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            shutil.copy(INPUTS / "knot.sff", folder)
            write_knot(triangles, folder / "knot.stl")
            command = [*SFF, "build", "knot.sff", "--target", target, "--no-cache"]
            ours, theirs = race(command, peer_command(target, options.pyslm_python), folder, options.runs)
        results.append(report(target, ours, peer, theirs, wanted, MOST_MEGABYTES))
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
