"""A whole kit from `sff init`: built from cold against PrusaSlicer, revised, and grown tenfold."""

import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import trimesh
from harness import (
    SFF,
    Cost,
    lacks_prusa_slicer,
    report,
    run,
    run_on_kit,
    said,
    summary,
)

MACHINE = "voron_2_250"
TIMES_AS_FAST, MOST_MEGABYTES, TIMES_THE_DIFF, MOST_GROWTH = 5, 1500, 4, 12
FILE = r'file\("([^"]*)"\)'
SAMPLE = 10  # one part in so many is grown


def resident(process: int) -> float:
    """The megabytes of a process and all of its workers, on Linux."""
    with suppress(OSError):
        pages = int(Path(f"/proc/{process}/statm").read_text().split()[1])
        children = [
            word for path in Path(f"/proc/{process}/task").glob("*/children") for word in path.read_text().split()
        ]
        return pages * os.sysconf("SC_PAGE_SIZE") / 2**20 + sum(map(resident, map(int, children)))
    return 0.0


def run_with_workers(command: list[str], folder: Path) -> Cost:
    start, peak = time.perf_counter(), 0.0
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, resident(process.pid))
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.25)
    if process.returncode:
        sys.exit(f"{' '.join(command)} failed")
    return Cost(time.perf_counter() - start, peak)


def cold(command: str, spec: str, folder: Path) -> Cost:
    shutil.rmtree(os.environ["SFF_CACHE_DIR"], ignore_errors=True)
    return run_with_workers([*SFF, command, spec], folder)


def first_spec(kit: Path, folder: Path) -> str:
    run([*SFF, "init", kit, "--machine", MACHINE, "-o", "kit.sff"], folder)
    return (folder / "kit.sff").read_text()


def speed(kit: Path, folder: Path, runs: int) -> list[bool]:
    if lacks_prusa_slicer("kit"):
        return []
    handed = re.sub(r"machine = \w+", r"\g<0>; format = prusa_project", first_spec(kit, folder))
    (folder / "handed.sff").write_text(handed)
    run([*SFF, "build", "handed.sff", "-o", "plates"], folder)
    plates, ours, theirs = sorted((folder / "plates").glob("*.3mf")), [], []
    for _ in range(runs):
        ours.append(cold("build", "kit.sff", folder))
        costs = [run(["prusa-slicer", "-g", "--dont-arrange", "-o", "peer.gcode", plate], folder) for plate in plates]
        theirs.append(Cost(sum(cost.seconds for cost in costs), max(cost.megabytes for cost in costs)))
    return [
        report(f"{len(plates)} plates", summary(ours), "PrusaSlicer", summary(theirs), TIMES_AS_FAST, MOST_MEGABYTES)
    ]


def dented(shape: str, path: Path) -> str:
    """With a dimple of 2 mm in the middle of its largest triangle."""
    mesh = trimesh.load_mesh(path, file_type="stl")
    return f"{shape} - move(sphere(2 mm), {mesh.triangles_center[mesh.area_faces.argmax()].round(2).tolist()} mm)"


def revisions(kit: Path, folder: Path, runs: int) -> list[bool]:
    """Each run plans from cold, and then revises another part."""
    text, plans = first_spec(kit, folder), []
    changes = {
        "quantity": (r"copies = (\d+)", lambda found: f"copies = {int(found[1]) + 1}"),
        "scaled": (FILE, lambda found: f"scale({found[0]}, 1.01)"),
        "dented": (FILE, lambda found: dented(found[0], folder / found[1])),
    }
    costs = {name: [] for name in changes}
    for number in range(runs):
        plans.append(cold("plan", "kit.sff", folder))
        for name, (pattern, change) in changes.items():
            places = list(re.finditer(pattern, text))
            found = places[number * len(places) // runs]
            (folder / "new.sff").write_text(text[: found.start()] + change(found) + text[found.end() :])
            costs[name].append(run_with_workers([*SFF, "diff", "kit.sff", "new.sff"], folder))
    return [report(f"diff {name}", summary(costs[name]), "cold plan", summary(plans), TIMES_THE_DIFF) for name in costs]


def growth(kit: Path, folder: Path, _: int) -> list[bool]:
    """A sample of the parts, and ten sizes of each."""
    shapes, costs = re.findall(r'file\("[^"]*"\)', first_spec(kit, folder))[::SAMPLE], []
    for sizes in (1, 10):
        scaled = [f"scale({shape}, {1 + size / 1000})" for size in range(sizes) for shape in shapes]
        parts = "".join(f"part p{number} {{ shape = {shape} }}\n" for number, shape in enumerate(scaled))
        (folder / "grown.sff").write_text(f"sff 1\n{parts}target t {{ machine = {MACHINE} }}\n")
        costs.append(cold("build", "grown.sff", folder))
    few, many = (cost.seconds for cost in costs)
    times = f"{len(shapes)} parts take {few:.1f} s, and {10 * len(shapes)} take {many:.1f} s"
    return [said(f"{times}: {many / few:.1f}x, at most {MOST_GROWTH}x", many <= MOST_GROWTH * few)]


if __name__ == "__main__":
    run_on_kit("kit", __doc__, {"speed": speed, "revisions": revisions, "growth": growth})
