"""Builds and verifies every real solid with a bare spec, solid and hollow, and then a plate of 50 unlike parts.

The parts are those of SFF_CORPUS and of the kits beside it, the organic ones and then the largest files first. Three
machines take turns. With --log, a sweep that was stopped goes on where it ended, and tries its failures again.
"""

import argparse
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Iterable
from functools import cache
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


def files() -> list[Path]:
    kits = [path for path in (CORPUS.parent / "kits").rglob("*") if path.suffix.lower() == ".stl"]
    paths = [*(CORPUS / name for name in facts(CORPUS)), *kits]
    return sorted(paths, key=lambda path: (path.parent.name != "organic", -path.stat().st_size, path))


def shape_of(path: Path) -> str | None:
    """None, with the reason printed, if the file holds no solid."""
    units = {CORPUS / name: units_of(row) for name, row in facts(CORPUS).items()}.get(path)
    chosen = {"units": units} if units else {}
    try:
        part = sff.inspect(path, **chosen, warn=lambda _: None)
        if "plate 2" in part.get("objects", ()):  # a slicer's project of several plates is no one part
            chosen["object"] = part["objects"][0]
            part = sff.inspect(path, **chosen, warn=lambda _: None)
    except sff.SffError as error:
        print(f"{path.name}: left out, since {error.diagnostics[0].message}", flush=True)
        return None
    if not part["closed"]:
        print(f"{path.name}: left out, since it is not closed", flush=True)
        return None
    options = (f", units: {units}" if units else "") + (f', object: "{chosen["object"]}"' if "object" in chosen else "")
    shape, size = f'file("{path}"{options})', sorted(part["size_mm"])
    scale = ENLARGED / size[-1] if size[-1] < SMALLEST else min(1, *(room / side for room, side in zip(ROOM, size)))
    return shape if scale == 1 else f"scale({shape}, {scale:.4g})"


def outcome(parts: list[str], machine: str) -> str:
    """`ok` with the time, the loads and what was warned of; or `FAILED` with the cause."""
    started, warnings = time.process_time(), []
    with tempfile.TemporaryDirectory() as folder:
        spec, output = Path(folder, "job.sff"), Path(folder, "out")
        blocks = "".join(f"part p{index} {{ {part} }}\n" for index, part in enumerate(parts))
        spec.write_text(f"sff 1\n{blocks}target t {{ machine = {machine} }}\n", "utf-8")
        try:
            sff.build(spec, output, cache=False, jobs=1, warn=warnings.append)
            loads = [file["loads"] for file in sff.verify(output, jobs=1, warn=lambda _: None)["files"]]
        except sff.SffError as error:
            return f"FAILED\n{error}"
        except Exception:  # a crash is a failure too, and the other jobs are still to run
            return f"FAILED\n{traceback.format_exc()}"
    stress, sway = (
        max(load[kind][key] for load in loads) for kind, key in (("stress", "stress_mpa"), ("sway", "sway_mm"))
    )
    codes = " ".join(sorted({str(warning.code) for warning in warnings}))
    return f"ok {time.process_time() - started:5.1f} s {stress:5.2f} MPa {sway:5.2f} mm  {codes}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["parts", "plate"], help="`parts`, `plate`, or both")
    parser.add_argument("--only", nargs="+", default=[""], help="only the files whose names hold one of these")
    parser.add_argument(
        "--log", type=Path, help="add each result to this file, and leave out the jobs that it has as ok"
    )
    options, results = parser.parse_args(), Counter()
    if lacks_corpus("always_builds"):
        return
    logged = options.log.read_text("utf-8") if options.log and options.log.exists() else ""
    shape = cache(shape_of)

    def run(name: str, paths: Iterable[Path], more: str, machine: str) -> None:
        title = f"{name:<56} {machine:<16} "
        if f"{title}ok " in logged:
            results[True] += 1
        elif parts := [f"shape = {solid}{more}" for solid in islice(filter(None, map(shape, paths)), PLATE_PARTS)]:
            result = outcome(parts, machine)
            results[result.startswith("ok")] += 1
            print(title + result, flush=True)
            if options.log:
                with options.log.open("a", encoding="utf-8") as log:
                    print(title + result, file=log)

    for index, path in enumerate(files() if "parts" in options.cases else ()):
        if any(word in path.name for word in options.only):
            for turn, (kind, more) in enumerate((("solid", ""), ("hollow", "; hollow = 2 mm"))):
                run(f"{index:3} {path.name[:44]} {kind}", [path], more, MACHINES[(index + turn) % len(MACHINES)])
    if "plate" in options.cases:
        run(f"{PLATE_PARTS} unlike parts", reversed(files()), "", MACHINES[1])
    print(f"{results[True]} of {results.total()} jobs build and verify")
    sys.exit(results[False] > 0)


if __name__ == "__main__":
    main()
