"""Holds the planner's poses against the designers', on real parts and real toolpaths.

Each part is planned from a bare spec, alone and in the whole kit, and again after a random turn. Every pose that is
chosen, and the drawn one, is then built alone with its pose pinned, and they are compared by time and support.
After a random turn, each mechanical part of the corpus must also end on a flat base.
"""

import argparse
import math
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import trimesh
from harness import CORPUS, said
from scipy.spatial.transform import Rotation

import sff

MACHINES = ("prusa_mk3s", "voron_2_250")
LARGE = "machine large extends prusa_mk3s { build_volume = [350, 350, 1600] mm }"  # every part fits as drawn
DRAWN = (0.0, 0.0, 1.0)
# A part that was turned comes back at any angle about z, which changes its infill and supports a little.
SAME_TIME, SAME_SUPPORT, SPECK = 1.05, 1.15, 10.0
LEAST_RETURNED = 0.9


class Cost(NamedTuple):
    seconds: float
    support: float

    def __str__(self) -> str:
        return f"{self.seconds / 60:.1f} min, {self.support:.0f} mm3"


def plan(parts: dict[str, str], machine: str) -> dict:
    text = "".join(f"part {name} {{ {body} }}\n" for name, body in parts.items())
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.sff").write_text(f"sff 1\n{LARGE}\n{text}target t {{ machine = {machine} }}\n", "utf-8")
        return sff.plan(Path(folder, "job.sff"), warn=lambda _: None)["targets"]["t"]


def shape(path: Path) -> str:
    return f'shape = file("{path.as_posix()}")'


def cost_of(target: dict) -> Cost:
    return Cost(target["time_s"], target["parts"]["p"]["support_mm3"])


def alone(body: str, machine: str) -> tuple[tuple[float, ...], Cost]:
    target = plan({"p": body}, machine)
    return tuple(target["parts"]["p"]["up"]), cost_of(target)


@cache
def pinned(path: Path, up: tuple[float, ...], machine: str) -> Cost | None:
    """None if it does not fit so."""
    try:
        return alone(f"{shape(path)}; orientation = up({list(up)})", machine)[1]
    except sff.SffError:
        return None


def turned(path: Path, seed: int, machine: str) -> tuple[trimesh.Trimesh, Cost]:
    """The part as it is placed after a random turn in its file."""
    mesh = trimesh.load(path, file_type="stl")
    mesh.vertices = (mesh.vertices - mesh.bounds.mean(axis=0)) @ Rotation.random(random_state=seed).as_matrix().T
    with tempfile.TemporaryDirectory() as folder:
        mesh.export(Path(folder, "part.stl"))
        target = plan({"p": shape(Path(folder, "part.stl"))}, machine)
    return mesh.apply_transform(target["plates"][0]["placements"][0]["matrix"]), cost_of(target)


def base_and_overhang(mesh: trimesh.Trimesh) -> tuple[float, float]:
    """The areas that lie on the bed, and that are off it and face down within 40 degrees."""
    on_bed = mesh.triangles[:, :, 2].max(axis=1) < mesh.bounds[0, 2] + 0.05
    down = mesh.face_normals[:, 2] < -math.cos(math.radians(40))
    return float(mesh.area_faces[down & on_bed].sum()), float(mesh.area_faces[down & ~on_bed].sum())


def stands_flat(path: Path, seed: int) -> bool:
    """Judged from the placed mesh, so that no figure of the planner's counts."""
    _, drawn = base_and_overhang(trimesh.load(path, file_type="stl"))
    base, overhang = base_and_overhang(turned(path, seed, "large")[0])
    figures = f"base {base:.0f} mm2  overhang {overhang:.0f} mm2, as it came {drawn:.0f} mm2"
    return said(f"{path.stem:<26} {figures}", base > 20 and overhang <= 1.15 * drawn + 20)


def no_worse(cost: Cost, drawn: Cost) -> bool:
    as_good = cost.seconds <= SAME_TIME * drawn.seconds and cost.support <= SAME_SUPPORT * drawn.support + SPECK
    return as_good or cost.support < drawn.support - 1


def sweep(paths: list[Path], machine: str, *, kit: bool, turn: bool) -> bool:
    poses, losses, returned, tried = {}, 0, 0, 0
    for seed, path in enumerate(paths):
        try:
            poses[path], cost = alone(shape(path), machine)
        except sff.SffError as error:
            print(f"  {path.name}: {error.diagnostics[0].message}")
            continue
        drawn = cost if poses[path] == DRAWN else pinned(path, DRAWN, machine)
        if drawn and poses[path] != DRAWN:
            lost = cost.seconds > drawn.seconds and cost.support >= drawn.support
            losses += lost
            print(f"  {path.name}: turned, {cost} against {drawn}" + " LOSES" * lost, flush=True)
        if drawn and turn:
            back, tried = turned(path, seed, machine)[1], tried + 1
            returned += no_worse(back, drawn)
            if not no_worse(back, drawn):
                print(f"  {path.name}: after a random turn, {back} against {drawn}", flush=True)
    moved = 0
    if kit:
        together = plan({f"p{index}": shape(path) for index, path in enumerate(poses)}, machine)["parts"]
        moved = sum(not np.allclose(together[f"p{index}"]["up"], up) for index, up in enumerate(poses.values()))
    print(f"{machine}: {len(poses)} parts, {sum(up != DRAWN for up in poses.values())} turned, {losses} for the worse")
    print(
        f"  {moved} stand otherwise in the kit\n" * kit + f"  {returned} of {tried} come back from a random turn" * turn
    )
    return not (losses or moved) and returned >= LEAST_RETURNED * tried


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, default=[CORPUS.parent / "kits/voron0", CORPUS / "mechanical"])
    parser.add_argument("--machine", action="append", help=f"by default {' and '.join(MACHINES)}")
    parser.add_argument("--every", type=int, default=1, help="take only every so many parts")
    parser.add_argument("--no-kit", action="store_true")
    parser.add_argument("--no-turn", action="store_true")
    options = parser.parse_args()
    paths = sorted(path.resolve() for folder in options.folders for path in folder.rglob("*.[sS][tT][lL]"))
    if not paths:
        print("skipped: no STL files in", *options.folders)
        return 0
    machines, paths = options.machine or MACHINES, paths[:: options.every]
    results = [sweep(paths, machine, kit=not options.no_kit, turn=not options.no_turn) for machine in machines]
    if not options.no_turn:
        mechanical = [path for path in paths if path.parent == CORPUS / "mechanical"]
        results += [stands_flat(path, seed) for seed, path in enumerate(mechanical)]
    return not all(results)


if __name__ == "__main__":
    sys.exit(main())
