"""Times whole processes in turn, and prints ratios of medians."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

SHARED = Path(__file__).resolve().parents[2] / "shared"
SFF = (sys.executable, "-m", "sff")

Command = Sequence[str | Path]


class Cost(NamedTuple):
    seconds: float
    megabytes: float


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


def race(ours: Command, theirs: Command, folder: Path, runs: int) -> tuple[Cost, Cost]:
    """Median times and peak memory. A first run of ours, which may compile kernels, is not counted."""
    run(ours, folder)
    rounds = [(run(ours, folder), run(theirs, folder)) for _ in range(runs)]
    first, second = (
        Cost(statistics.median(each.seconds for each in costs), max(each.megabytes for each in costs))
        for costs in zip(*rounds)
    )
    return first, second


def report(name: str, ours: Cost, peer: str, theirs: Cost, wanted: float, most_megabytes: float | None = None) -> bool:
    """Print a line, and say whether ours is at least `wanted` times as fast."""
    ratio = theirs.seconds / ours.seconds
    met = ratio >= wanted and ours.megabytes < (most_megabytes or float("inf"))
    print(
        f"{name:<14} sff {ours.seconds:6.2f} s {ours.megabytes:5.0f} MB   "
        f"{peer:<11} {theirs.seconds:6.2f} s {theirs.megabytes:5.0f} MB   "
        f"{ratio:5.2f}x, wanted {wanted:.3g}x: {'met' if met else 'MISSED'}",
        flush=True,
    )
    return met
