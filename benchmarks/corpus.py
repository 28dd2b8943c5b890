"""Every real part in SFF_CORPUS: read, repaired, scaled to fit and built, against figures from other software."""

import os
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import CORPUS, LEAST_RUNS, lacks_corpus

import sff

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from helpers.corpus import facts, units_of, volume_of
from helpers.damage import judged
from helpers.decode import mask_volume
from helpers.project import Project, job

ROOM = np.array([110, 70, 70])  # mm


def cpu_seconds() -> float:
    """With the process that reads CAD files."""
    return sum(os.times()[:4])


def measure(path: Path, row: dict[str, str], project: Project) -> list[str]:
    units, times = units_of(row), []
    for _ in range(LEAST_RUNS):
        started = cpu_seconds()
        part = sff.inspect(path, units=units, warn=project.warnings.append)
        times.append(cpu_seconds() - started)
    seconds, size = statistics.median(times), np.array(part["size_mm"])
    misses = [f"{np.abs(size / [float(row[f'{axis}_mm']) for axis in 'xyz'] - 1).max():.4%}"]
    misses.append(f"{part['volume_mm3'] / volume - 1:+.3%}" if (volume := volume_of(row)) else "-")
    if not part["closed"]:
        return [f"{seconds:.2f}", *misses, "a sheet", "-"]
    sff.repair(path, project.folder / "mended.stl", units=units, warn=project.warnings.append)
    volume, scale = judged(project.folder / "mended.stl").volume(), float((ROOM / size).min())
    shape = f'scale(file("{path}"{f", units: {units}" if units else ""}), {scale:.9f})'
    text = job(shape, target="supports = none", machine="prusa_sl1s")
    built = mask_volume(project.build(text)[1], most=200) / scale**3
    return [f"{seconds:.2f}", *misses, f"{volume / part['volume_mm3'] - 1:+.4%}", f"{built / volume - 1:+.2%}"]


def main() -> None:
    if lacks_corpus("corpus"):
        return
    print("| Part | Inspect, CPU s | Size | Volume | Repaired, by manifold3d | Masks |\n|---|---|---|---|---|---|")
    for name, row in facts(CORPUS).items():
        if not sys.argv[1:] or any(each in name for each in sys.argv[1:]):
            with tempfile.TemporaryDirectory() as folder:
                try:
                    cells = measure(CORPUS / name, row, Project(Path(folder)))
                except (sff.SffError, AssertionError) as error:
                    cells = [f"failed: {error!s:.300}"]
                print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
