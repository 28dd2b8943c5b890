"""Checks that the tests run on a few parts, and benchmarks/real_parts.py on all."""

from unittest.mock import patch

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import sff
from helpers.corpus import facts, units_of, volume_of
from helpers.damage import judged
from helpers.decode import mask_volume
from helpers.islands import islands
from helpers.project import job
from sff.backends.resin import sl1

# West and Rosen's Table 1: weights and deviations of accuracy, finish and time, and the overall deviation.
TABLE_1 = [
    ((0.9, 0.05, 0.05), (0.31, 0.07, 0.21), 0.30),
    ((0.05, 0.9, 0.05), (0.31, 0.01, 0.32), 0.04),
    ((0.05, 0.05, 0.9), (0.68, 0.36, 0.02), 0.07),
    ((0.6, 0.2, 0.2), (0.31, 0.09, 0.19), 0.24),
    ((0.2, 0.6, 0.2), (0.31, 0.01, 0.30), 0.13),
    ((0.2, 0.2, 0.6), (0.31, 0.23, 0.07), 0.15),
]
# At which each part fits a Prusa SL1S.
SCALES = {
    **dict.fromkeys(["mechanical/frame_guide.stl", "mechanical/prusa_extruder_body.stl"], 1),
    **dict.fromkeys(["mechanical/prusa_x_end_motor.stl", "mechanical/prusa_y_rod_holder.stl"], 1),
    **dict.fromkeys(["mechanical/voron_a_drive_frame_lower.stl", "mechanical/voron_front_bed_mount.stl"], 1),
    **dict.fromkeys(["mechanical/so101_rotation_pitch.stl", "organic/3dbenchy.3mf", "organic/death_star.stl"], 1),
    **{"mechanical/plate_holes.stl": 0.3, "mechanical/prusa_spool_holder.stl": 0.5},
    **{"organic/cheburashka.obj": 60, "organic/nefertiti.obj": 0.12, "organic/spot.obj": 30},
}


def check_weightings(project, text):
    start, _, rest = text.partition("goals {")
    plans = []
    for weights, _, _ in TABLE_1:
        goals = "goals {{ accuracy = {}; finish = {}; time = {} }}".format(*weights)
        (project.folder / "job.sff").write_text(start + goals + rest.partition("}")[2])
        plans.append(sff.plan(project.folder / "job.sff", targets=["vat"])["targets"]["vat"])
    assert len({str([plan["plates"], plan["parameters"]]) for plan in plans}) >= 3
    deviations = np.array([[plan["deviation"][goal] for goal in ("accuracy", "finish", "time")] for plan in plans])
    for own, (weights, _, _) in enumerate(TABLE_1):
        assert (deviations @ weights)[own] <= (deviations @ weights).min() + 1e-4  # plans are rounded to that


def check_turning(project, mesh, part, machine):
    totals = []
    for seed in range(4):
        turn = Rotation.random(random_state=seed).as_matrix() if seed else np.eye(3)
        trimesh.Trimesh(mesh.vertices @ turn.T, mesh.faces).export(project.folder / "part.stl")
        goals = "goals { accuracy = 1; finish = 2; time = 1; support = 1 }"
        totals.append(project.plan(job('file("part.stl")', part, machine=machine, top=goals))["deviation"]["total"])
    assert np.ptp(totals) <= 0.02, totals


def check_turned_part(project, corpus, name, machine):
    mesh = trimesh.load(corpus / f"mechanical/{name}.stl")
    check_turning(project, mesh, "finish all <= 6 um; tolerance cylindricity cylindrical() <= 90 um", machine)


def check_no_island(project, corpus, name):
    """Judged on the images as they go into the file, since inflating them again takes longer than the build."""
    layers, encode = [], sl1.grey_png

    def noting(runs, width, height):
        layers.append((runs.values, np.cumsum(runs.lengths) - runs.lengths, width))
        return encode(runs, width, height)

    text = job(f'scale(file("{corpus / name}"), {SCALES[name]})', "", "layers = [0.1] mm", machine="prusa_sl1s")
    with patch.object(sl1, "grey_png", noting):
        plan, _ = project.build(text, jobs=1)
    assert len(layers) == plan["plates"][0]["layers"][0]["count"] and islands(layers, [128]) == []


def check_mask_volume(project, corpus, name):
    machine = "elegoo_saturn_3" if name == "prusa_spool_holder" else "prusa_sl1s"
    text = job(f'file("{corpus}/mechanical/{name}.stl")', "", "supports = none; layers = [0.1] mm", machine=machine)
    expected = float(facts(corpus)[f"mechanical/{name}.stl"]["volume_mm3"])
    assert mask_volume(project.build(text)[1]) == pytest.approx(expected, rel=0.01)


def check_repaired(project, corpus, name):
    row = facts(corpus)[name]
    part = sff.repair(corpus / name, project.folder / "a.stl", units=units_of(row), warn=project.warnings.append)
    assert part["size_mm"] == pytest.approx([float(row[f"{axis}_mm"]) for axis in "xyz"], rel=1e-4), name
    assert row["triangles"] in ("-", str(part["triangles"])), name
    volume = judged(project.folder / "a.stl").volume()
    assert volume == pytest.approx(part["volume_mm3"], rel=1e-4), name
    assert volume == pytest.approx(volume_of(row) or volume, rel=0.005), name
