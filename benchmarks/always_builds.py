"""Builds and verifies every real solid with a bare spec, solid and hollow, and then a plate of 50 unlike parts.

The parts are those of SFF_CORPUS and of the kits beside it, the smallest files first. Three machines take turns.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from harness import CORPUS, lacks_corpus

import sff

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from helpers.corpus import facts, units_of

MACHINES = ("prusa_sl1s", "elegoo_saturn_3", "sla_250")  # tilting, lifting and laser
ROOM = (70, 110, 130)  # mm: a part is scaled down to this box, which every machine can take
SMALLEST, ENLARGED = 5, 40  # mm: a part shorter than the first has no true scale, and is made as long as the second
PLATE_PARTS = 50


def solids() -> Iterator[tuple[str, str]]:
    """Each one's name and shape."""
    units = {CORPUS / name: units_of(row) for name, row in facts(CORPUS).items()}
    kits = [path for path in (CORPUS.parent / "kits").rglob("*") if path.suffix.lower() == ".stl"]
    for path in sorted([*units, *kits], key=lambda path: (path.stat().st_size, path)):
        try:
            part = sff.inspect(path, units=units.get(path), warn=lambda _: None)
        except sff.SffError as error:
            print(f"{path.name}: left out, since {error.diagnostics[0].message}", flush=True)
            continue
        if part["closed"]:
            shape = f'file("{path}"{f", units: {units[path]}" if units.get(path) else ""})'
            size = sorted(part["size_mm"])
            scale = ENLARGED / size[-1] if size[-1] < SMALLEST else min(1, *(r / side for r, side in zip(ROOM, size)))
            yield path.name, shape if scale == 1 else f"scale({shape}, {scale:.4g})"


def builds(name: str, parts: list[str], machine: str) -> bool:
    """Prints a line: the time, the loads, and what was warned of."""
    started, warnings = time.process_time(), []
    with tempfile.TemporaryDirectory() as folder:
        spec, output = Path(folder, "job.sff"), Path(folder, "out")
        blocks = "".join(f"part p{index} {{ {part} }}\n" for index, part in enumerate(parts))
        spec.write_text(f"sff 1\n{blocks}target t {{ machine = {machine} }}\n", "utf-8")
        try:
            sff.build(spec, output, cache=False, jobs=1, warn=warnings.append)
            loads = [file["loads"] for file in sff.verify(output, jobs=1, warn=lambda _: None)["files"]]
        except sff.SffError as error:
            print(f"{name:<52} {machine:<16} FAILED\n{error}", flush=True)
            return False
    stress, sway = (
        max(load[kind][key] for load in loads) for kind, key in (("stress", "stress_mpa"), ("sway", "sway_mm"))
    )
    codes = " ".join(sorted({str(warning.code) for warning in warnings}))
    print(
        f"{name:<52} {machine:<16} {time.process_time() - started:5.1f} s {stress:5.2f} MPa {sway:5.2f} mm  {codes}",
        flush=True,
    )
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["parts", "plate"], help="`parts`, `plate`, or both")
    parser.add_argument("--first", type=int, default=0, help="how many of the smallest parts to leave out")
    parser.add_argument("--count", type=int, help="how many parts to go through; by default all")
    parser.add_argument("--step", type=int, default=1, help="build only every n-th part")
    options, results = parser.parse_args(), Counter()
    if lacks_corpus("always_builds"):
        return
    if "parts" in options.cases:
        for index, (name, shape) in islice(
            enumerate(solids()), options.first, options.count and options.first + options.count, options.step
        ):
            for turn, (kind, line) in enumerate((("solid", ""), ("hollow", "; hollow = 2 mm"))):
                machine = MACHINES[(index + turn) % len(MACHINES)]
                results[builds(f"{index:3} {name[:40]} {kind}", [f"shape = {shape}{line}"], machine)] += 1
    if "plate" in options.cases:
        parts = [f"shape = {shape}" for _, shape in islice(solids(), PLATE_PARTS)]
        results[builds(f"{len(parts)} unlike parts", parts, MACHINES[1])] += 1
    print(f"{results[True]} of {results.total()} jobs build and verify")
    sys.exit(results[False] > 0)


if __name__ == "__main__":
    main()
