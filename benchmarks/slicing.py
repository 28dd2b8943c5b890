"""Slicing against PrusaSlicer and PySLM, on the knots of the shared bench folder."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from harness import SFF, SHARED, Command, race, report, run

# Target: triangles, the peer, and how many times as fast sff must be.
CASES = {
    "sl1s": (1_000_000, "PrusaSlicer", 6),
    "saturn": (1_000_000, "PrusaSlicer", 40),
    "laser": (100_000, "PySLM", 25),
}
MOST_MEGABYTES = 1000


def peer_command(target: str, pyslm_python: Path) -> Command:
    if target == "laser":
        return [pyslm_python.absolute(), Path(__file__).resolve().with_name("pyslm_peer.py"), "knot.stl"]
    settings, centre = ("prusa_sl1s.ini", "64,40.5") if target == "sl1s" else ("prusa_12k.ini", "109.44,61.44")
    return ["prusa-slicer", "--export-sla", "--load", settings, "--center", centre, "-o", "out.sl1", "knot.stl"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--shared", type=Path, default=SHARED, help="the folder with bench/ and tools/")
    parser.add_argument("--pyslm-python", type=Path, default=Path(sys.executable), help="a Python that has PySLM")
    parser.add_argument("--runs", type=int, default=3)
    options, results = parser.parse_args(), []
    for target in options.targets:
        triangles, peer, wanted = CASES[target]
        with tempfile.TemporaryDirectory() as name:
            folder = Path(shutil.copytree(options.shared / "bench", Path(name, "bench")))
            folder.chmod(0o755)
            run([sys.executable, options.shared.resolve() / "tools/knot.py", str(triangles), "knot.stl"], folder)
            command = [*SFF, "build", "knot.sff", "--target", target, "--no-cache"]
            ours, theirs = race(command, peer_command(target, options.pyslm_python), folder, options.runs)
        results.append(report(target, ours, peer, theirs, wanted, MOST_MEGABYTES))
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
