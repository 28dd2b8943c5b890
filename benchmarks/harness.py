"""Times whole processes in turn, and prints ratios of medians."""

import argparse
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
INPUTS = HERE / "inputs"
CORPUS = Path(os.environ.get("SFF_CORPUS", "")).resolve()  # real parts, which are not ours to distribute
LEAST_RUNS = 3  # the fewest whose median ignores one disturbed run
SFF = (sys.executable, "-m", "sff")

Command = Sequence[str | Path]


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def timing_parser(description: str | None) -> argparse.ArgumentParser:
    def runs(text: str) -> int:
        if int(text) < LEAST_RUNS:
            raise argparse.ArgumentTypeError(f"a median needs at least {LEAST_RUNS} runs")
        return int(text)

    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=runs, default=LEAST_RUNS, help="how many times each command is timed")
    return parser


def skip(case: str, reason: str) -> bool:
    print(f"{case}: skipped, since {reason}", flush=True)
    return True


def lacks_corpus(case: str) -> bool:
    """Says so, if it does."""
    if not os.environ.get("SFF_CORPUS"):
        return skip(case, "SFF_CORPUS does not name the folder of real parts")
    if not CORPUS.is_dir():
        sys.exit(f"SFF_CORPUS names {CORPUS}, which is not a folder")
    return False


def lacks_prusa_slicer(case: str) -> bool:
    """Says so, if it does."""
    return not shutil.which("prusa-slicer") and skip(case, "prusa-slicer is not on the PATH")


def write_knot(triangles: int, path: Path) -> None:
    """In a process of its own, since a child's peak memory starts from its parent's."""
    run([sys.executable, HERE / "knot.py", str(triangles), path.name], path.parent)


def rounded_down(ratio: float, decimals: int = 2) -> str:
    return f"{math.floor(round(ratio * 10**decimals, 6)) / 10**decimals:.{decimals}f}"


def run(command: Command, folder: Path) -> Cost:
    with tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, status
        if status:
            log.seek(0)
            sys.exit(f"{' '.join(map(str, command))} failed:\n{log.read().decode(errors='replace')}")
    return Cost(seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


def summary(costs: Sequence[Cost]) -> Cost:
    """The median time, and the peak memory."""
    return Cost(statistics.median(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))


def race(ours: Command, theirs: Command, folder: Path, runs: int) -> tuple[Cost, Cost]:
    """Median times and peak memory. A first run of ours, which may compile kernels, is not counted."""
    run(ours, folder)
    rounds = [(run(ours, folder), run(theirs, folder)) for _ in range(runs)]
    first, second = map(summary, zip(*rounds))
    return first, second


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def said(claim: str, met: bool) -> bool:
    print(f"{claim}: {verdict(met)}", flush=True)
    return met


def report(name: str, ours: Cost, peer: str, theirs: Cost, wanted: float, most_megabytes: float | None = None) -> bool:
    """Print a line, and say whether ours is at least `wanted` times as fast."""
    ratio = theirs.seconds / ours.seconds
    met = ratio >= wanted and ours.megabytes < (most_megabytes or float("inf"))
    print(
        f"{name:<14} sff {ours.seconds:6.2f} s {ours.megabytes:5.0f} MB   "
        f"{peer:<11} {theirs.seconds:6.2f} s {theirs.megabytes:5.0f} MB   "
        f"{rounded_down(ratio):>5}x, wanted {wanted:.3g}x: {verdict(met)}",
        flush=True,
    )
    return met


def run_on_kit(
    name: str, description: str | None, cases: Mapping[str, Callable[[Path, Path, int], list[bool]]]
) -> None:
    """The command of a benchmark whose cases each take the kit, an empty folder and the count of runs."""
    parser = timing_parser(description)
    parser.add_argument("case", nargs="?", choices=cases)
    parser.add_argument("--kit", type=Path, default=CORPUS.parent / "kits/voron0", help="a folder of parts")
    options, results = parser.parse_args(), []
    if not options.kit.is_dir() and lacks_corpus(name):
        return
    for case in [options.case] if options.case else cases:
        with tempfile.TemporaryDirectory() as folder:
            os.environ["SFF_CACHE_DIR"] = str(Path(folder, "cache"))
            results += cases[case](options.kit.resolve(), Path(folder), options.runs)
    sys.exit(not all(results))
