"""Builds the real parts with bare specs on a mask machine, and reads from each file how fast its lit area grows.

No mechanical part may gain over 120 mm2 in any layer after the first. The organic parts are hollowed, and with
--pictures each is drawn from six sides and as it is built, with its tips in red and its holes in green.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import CORPUS, lacks_corpus
from PIL import Image, ImageDraw

import sff
from sff import pipeline
from sff.backends.resin.goo import read_goo
from sff.backends.verifier import FileToVerify
from sff.diagnostics import Report
from sff.frontend.check import load_job
from sff.geometry.spatial.bvh import Bvh
from sff.geometry.spatial.surface_sampling import sample_surface
from sff.passes.built import BuiltPart
from sff.passes.finishing import first_buildable
from sff.passes.search.feasibility import feasible_candidates
from sff.passes.solids.prepare import prepare

MOST_GAIN = 120.0  # mm2
LONGEST = 200.0  # mm; a larger mechanical part is scaled to it, so as to fit
FIGURE = 70.0  # mm; an organic part is scaled to it
SPEC = """sff 1
part p {{ shape = scale(file("{file}"), {scale:.5f}); {more} }}
target t {{ machine = elegoo_saturn_3 }}
"""
SIDE, POINTS = 260, 400_000  # of a view, in pixels; and the points that it is drawn from
# Each view's right and up.
VIEWS = [([1, 0, 0], [0, 0, 1]), ([-1, 0, 0], [0, 0, 1]), ([0, 1, 0], [0, 0, 1]), ([0, -1, 0], [0, 0, 1])]
VIEWS += [([1, 0, 0], [0, 1, 0]), ([1, 0, 0], [0, -1, 0])]


def largest_gain(file: Path, folder: Path) -> bool:
    spec = folder / "job.sff"
    longest = max(sff.inspect(file, warn=lambda _: None)["size_mm"])
    spec.write_text(SPEC.format(file=file, scale=min(LONGEST / longest, 1), more=""))
    plan = sff.build(spec, folder / "out", warn=lambda _: None)["targets"]["t"]
    with read_goo(FileToVerify(folder / "out" / plan["plates"][0]["file"]), 0) as decoded:
        lit = [np.dot(*decoded.layer(layer)) / 255 * decoded.grid.pixel_area for layer in range(len(decoded.tops))]
    gain, part = float(np.diff(lit).max()), plan["parts"]["p"]
    stance = "on the plate" if part.get("on_plate") else f"{part['support_points']} tips"
    verdict = "met" if gain <= MOST_GAIN else "MISSED"
    layer, hours = int(np.diff(lit).argmax()) + 2, plan["time_s"] / 3600
    print(f"{file.stem:<26} gains {gain:4.0f} mm2 in layer {layer}, {stance}, {hours:.1f} h: {verdict}", flush=True)
    return gain <= MOST_GAIN


def figure(file: Path, folder: Path) -> BuiltPart:
    spec, report = folder / "job.sff", Report()
    scale = FIGURE / max(sff.inspect(file, warn=lambda _: None)["size_mm"])
    spec.write_text(SPEC.format(file=file, scale=scale, more="hollow = 2 mm"))
    (planner,) = pipeline.planners(prepare(load_job(spec), report), report, lambda *_: None)
    return first_buildable(planner, feasible_candidates(planner, planner.objective), pipeline.FINISHING)[0].parts[0]


def picture(part: BuiltPart) -> Image.Image:
    pose, mesh = part.pose, part.pose.bound.solid.mesh
    triangles, points = sample_surface(mesh, mesh.areas, POINTS)
    tips = pose.to_part(np.r_[part.supports.tips, part.supports.landings] if part.supports else np.empty((0, 3)))
    tips = tips[Bvh(mesh.vertices[mesh.triangles]).within(tips, 0.3)]  # not those in the cavity
    holes = pose.to_part(np.array([hole.exit for hole in part.hollow.holes] if part.hollow else []).reshape(-1, 3))
    turns = [np.array([right, up, np.cross(right, up)], float) for right, up in VIEWS]
    row = Image.new("RGB", (SIDE * (len(turns) + 1), SIDE))
    for number, turn in enumerate([*turns, turns[2] @ pose.rotation]):

        def pixels(places: np.ndarray, turn: np.ndarray = turn) -> np.ndarray:
            return (places - mesh.bounds.mean(axis=0)) @ turn.T * [1, -1, 1] * SIDE / np.linalg.norm(
                mesh.size
            ) + SIDE / 2

        seen = pixels(points)
        order = np.argsort(seen[:, 2])
        x, y = seen[order, :2].astype(int).T
        shades, depths = np.full((SIDE, SIDE), 255, np.uint8), np.zeros((SIDE, SIDE))
        shades[y, x] = 70 + 160 * np.abs(mesh.normals[triangles[order]] @ (0.8 * turn[2] + 0.2 * turn[1]))
        depths[y, x] = seen[order, 2]
        view = Image.fromarray(shades).convert("RGB")
        for places, colour, radius in ((tips, "red", 1.2), (holes, "lime", 4)):
            for x, y, depth in pixels(places):
                if depth > depths[int(y), int(x)] - 4:
                    ImageDraw.Draw(view).ellipse([x - radius, y - radius, x + radius, y + radius], fill=colour)
        row.paste(view, (SIDE * number, 0))
    return row


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pictures", type=Path, help="a folder for the pictures of the organic parts")
    parser.add_argument("names", nargs="*", help="only the parts whose names hold one of these")
    options = parser.parse_args()
    pictures = options.pictures

    def files(kind: str) -> list[Path]:
        return [
            file
            for file in sorted((CORPUS / kind).iterdir())
            if any(name in file.stem for name in options.names or [""])
        ]

    if lacks_corpus("resin poses"):
        return 0
    with tempfile.TemporaryDirectory() as folder:
        met = [largest_gain(file, Path(folder)) for file in files("mechanical")]
        for file in files("organic") if pictures else ():
            pictures.mkdir(parents=True, exist_ok=True)
            picture(figure(file, Path(folder))).save(pictures / f"{file.stem}.png")
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
