"""Whether real parts get the same plans on another processor, and after a move within their files.

Another processor is played by switching off the AVX2 and FMA code of OpenBLAS, numpy and glibc, so this needs x86-64.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import trimesh
from harness import CORPUS, lacks_corpus

import sff

NEWER = {"OPENBLAS_CORETYPE": "Haswell"}
OLDER = {
    "OPENBLAS_CORETYPE": "Sandybridge",
    "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4 AVX512_ICL AVX512_SPR AVX2 FMA3 AVX512F AVX512_SKX",
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-FMA4",
}
MOVES = ((1.0, 1.0, 1.0), (50.0, -23.457, 7.0913))  # mm; each is written as binary STL, which rounds every vertex anew
MACHINES = ("elegoo_saturn_3", "sla_250", "prusa_mk3s")
PARTS = (
    *("mechanical/frame_guide", "mechanical/prusa_y_rod_holder", "mechanical/prusa_x_end_motor"),
    *("mechanical/prusa_extruder_body", "mechanical/so101_rotation_pitch", "mechanical/voron_front_bed_mount"),
    *("mechanical/voron_a_drive_frame_lower", "organic/death_star", "broken/prusa_y_motor_holder_voids"),
    "broken/teapot_open_shells",
)
HOLLOWED = ("organic/death_star", "mechanical/frame_guide")
NESTED = ("mechanical/prusa_y_rod_holder", "mechanical/voron_front_bed_mount")
SAME_VOLUME = 1e-3  # as a share: a vertex that is rounded anew moves a strut by as much

Results = dict[str, dict[str, Any]]


def specs(pinned: bool) -> Iterator[tuple[str, str]]:
    def spec(machine: str, parts: tuple[str, ...], settings: str = "") -> str:
        settings += "orientation = up(z)" * pinned
        lines = [f'part {Path(part).name} {{ shape = file("{Path(part).name}.stl"); {settings} }}' for part in parts]
        return "\n".join(["sff 1", *lines, f"target t {{ machine = {machine} }}", ""])

    for machine in MACHINES:
        yield from ((f"{Path(part).name}-{machine}", spec(machine, (part,))) for part in PARTS)
        yield f"nested-{machine}", spec(machine, NESTED, "copies = 14; ")
    for machine, part in zip(MACHINES, HOLLOWED):
        yield f"hollow_{Path(part).name}-{machine}", spec(machine, (part,), "hollow = 2 mm; ")


def write_jobs(folder: Path, jobs: Mapping[str, str], move: tuple[float, float, float]) -> Path:
    folder.mkdir()
    for part in PARTS:
        mesh = trimesh.load_mesh(CORPUS / f"{part}.stl", process=False)
        mesh.vertices = mesh.vertices.astype(np.float32) + np.array(move)
        mesh.export(folder / f"{Path(part).name}.stl")
    for name, text in jobs.items():
        (folder / f"{name}.sff").write_text(text)
    return folder


def work(folder: Path, files: bool) -> None:
    """Prints each job's plan, its processor time and the digests of its files."""
    results: Results = {}
    for spec in sorted(folder.glob("*.sff")):
        start, options = time.process_time(), {"jobs": 1, "cache": False, "warn": lambda _: None}
        with tempfile.TemporaryDirectory() as scratch:
            output = Path(scratch) / "build"
            plan = sff.build(spec, output, **options) if files else sff.plan(spec, **options)
            written = sorted(path for path in output.rglob("*") if path.is_file())
            digests = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in written}
        results[spec.stem] = {"plan": plan, "files": digests, "seconds": time.process_time() - start}
    json.dump(results, sys.stdout)


def results_of(folder: Path, switches: Mapping[str, str], files: bool) -> Results:
    command = [sys.executable, __file__, "--work", str(folder), *["--files"] * files]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", **switches}
    return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def differences(one: Any, other: Any, path: str = "") -> Iterator[str]:
    if isinstance(one, dict) and isinstance(other, dict):
        for key in one | other:
            yield from differences(one.get(key), other.get(key), f"{path}.{key}")
    elif isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
        for index, pair in enumerate(zip(one, other)):
            yield from differences(*pair, f"{path}[{index}]")
    elif one != other:
        yield f"{path[1:]}: {one!s:.40} != {other!s:.40}"


def changed_decisions(one: dict[str, Any], other: dict[str, Any]) -> Iterator[str]:
    """Of two plans of a target, whose parts lie at different places in their files."""

    def exact(target: dict[str, Any]) -> dict[str, Any]:
        return {
            "parameters": target["parameters"],
            "layers": [plate["layers"] for plate in target["plates"]],
            "placed": [[placement["part"] for placement in plate["placements"]] for plate in target["plates"]],
            "support_points": {name: part["support_points"] for name, part in target["parts"].items()},
            "holes": {name: len(part.get("hollow", {}).get("holes", ())) for name, part in target["parts"].items()},
        }

    yield from differences(exact(one), exact(other))
    for name, part in one["parts"].items():
        moved = other["parts"][name]
        if not np.allclose(part["up"], moved["up"], rtol=0, atol=1e-4):
            yield f"{name}.up: {part['up']} != {moved['up']}"
        for key in ("volume_mm3", "support_mm3"):
            if abs(part[key] - moved[key]) > SAME_VOLUME * part[key] + 0.1:
                yield f"{name}.{key}: {part[key]} != {moved[key]}"


def tally(title: str, changes: Mapping[str, list[str]]) -> bool:
    changed = {name: found for name, found in changes.items() if found}
    print(f"{title}: {len(changed)} of {len(changes)} differ", flush=True)
    for name, found in changed.items():
        print(f"  {name}: {'; '.join(found[:3])}", flush=True)
    return not changed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pinned", action="store_true", help="stand each part as it is drawn")
    parser.add_argument("--files", action="store_true", help="also compare the machine files across processors")
    parser.add_argument("--only", nargs="+", default=[""], help="the jobs whose names hold one of these")
    parser.add_argument("--work", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.work:
        return work(arguments.work, arguments.files)
    if lacks_corpus("determinism"):
        return None
    jobs = {name: text for name, text in specs(arguments.pinned) if any(word in name for word in arguments.only)}
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as pool:
        unmoved, *moved = (write_jobs(Path(scratch) / str(move), jobs, move) for move in ((0.0, 0.0, 0.0), *MOVES))
        runs = [pool.submit(results_of, unmoved, switches, arguments.files) for switches in (NEWER, OLDER)]
        runs += [pool.submit(results_of, folder, NEWER, files=False) for folder in moved]
        newer, older, *after_moves = (run.result() for run in runs)
    print(f"{len(jobs)} jobs take {sum(result['seconds'] for result in newer.values()):.1f} s of processor time")
    verdicts = []
    for key in ("plan", "files")[: 1 + arguments.files]:
        changes = {name: list(differences(newer[name][key], older[name][key])) for name in jobs}
        verdicts.append(tally(f"another processor, {key}", changes))
    for move, after in zip(MOVES, after_moves):
        pairs = {name: [results[name]["plan"]["targets"]["t"] for results in (newer, after)] for name in jobs}
        changes = {name: list(changed_decisions(*pair)) for name, pair in pairs.items()}
        verdicts.append(tally(f"moved by {list(move)} mm, decisions", changes))
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
