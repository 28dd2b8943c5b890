"""A sample of benchmarks/determinism.py: neither the processor nor a part's place in its file decides anything."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest
import trimesh
from manifold3d import Manifold

import sff
from helpers.project import files_in, job
from sff.geometry.core.arrays import inverse, linear_map
from sff.geometry.core.ties import bins, first_least, steady_order
from sff.geometry.spatial.capsule_queries import point_bvh

OLDER = {
    "OPENBLAS_CORETYPE": "Sandybridge",
    "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4 AVX512_ICL AVX512_SPR AVX2 FMA3 AVX512F AVX512_SKX",
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-FMA4",
}
PRODUCTS = "import numpy as np; a = np.random.default_rng(0).random((9, 9)); z = a + 1j * a.T\n"
PRODUCTS += "print((a @ a).tobytes(), (z * z).tobytes())"


def save_table(folder, move=(0, 0, 0)):
    """Symmetric and of round sizes, with chamfers at the overhang angle and a ledge over another: all ties."""
    top = Manifold.cube((24, 12, 2), True).translate((0, 0, 12))
    shelf = Manifold.cube((16, 12, 2), True).translate((0, 0, 1))
    chamfer = Manifold.cube((6, 12, 6), True).rotate((0, 45, 0)).translate((0, 0, 11)).trim_by_plane((0, 0, -1), -12)
    raw = (top + shelf + chamfer + Manifold.cylinder(12, 2, 2, 36)).to_mesh()
    vertices = raw.vert_properties.astype(float) + move
    trimesh.Trimesh(vertices, raw.tri_verts, process=False).export(folder / "table.stl")


def python(switches, *arguments):
    done = subprocess.run([sys.executable, *map(str, arguments)], env=os.environ | switches, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def test_another_processor_writes_the_same_bytes(project):
    if platform.machine() != "x86_64" or python({}, "-c", PRODUCTS) == python(OLDER, "-c", PRODUCTS):
        pytest.skip("switching off AVX2 and FMA changes no arithmetic on this processor")
    save_table(project.folder)
    spec = project.write(
        """
        part free { shape = file("table.stl") }
        part tilted { shape = rotate(file("table.stl"), x, 30 deg); orientation = up([1, 2, 9]) }
        target resin { machine = elegoo_mars_4; layers = [0.1] mm }
        target laser { machine = sla_250 }
        target filament { machine = prusa_mk3s }
        """
    )
    for name, switches in (("newer", {}), ("older", OLDER)):
        python(switches, "-m", "sff", "build", spec, "-o", project.folder / name, "--no-cache")
    newer, older = (files_in(project.folder / name) for name in ("newer", "older"))
    assert {"plan.json", "resin.goo", "laser.cli", "filament.gcode"} <= set(newer)
    assert [name for name in newer if newer[name] != older[name]] == []


@pytest.mark.parametrize("machine", ["elegoo_mars_4", "sla_250"])
@pytest.mark.parametrize("part", ["", "orientation = up(z)", "orientation = up([1, 0, 1])"])
def test_a_move_within_the_file_changes_no_decision(project, machine, part):
    plans = []
    for move in ((0, 0, 0), (1, 1, 1), (50, -23.457, 7.0913)):
        save_table(project.folder, move)
        plans.append(sff.plan(project.write(job('file("table.stl")', part, machine=machine)))["targets"]["t"])
    for moved in plans[1:]:
        one, other = plans[0]["parts"]["p"], moved["parts"]["p"]
        assert other["up"] == pytest.approx(one["up"], abs=1e-4)
        assert other["support_points"] == one["support_points"] > 0
        assert other["support_mm3"] == pytest.approx(one["support_mm3"], abs=0.11)
        assert moved["plates"][0]["layers"] == plans[0]["plates"][0]["layers"]
        assert moved["parameters"] == plans[0]["parameters"]


def test_noise_decides_no_tie():
    noise = np.random.default_rng(0).uniform(-2e-5, 2e-5, 1000)
    for value in (0.0, 0.005, 0.125, 7.5, -15.0):
        assert len(set(bins(value + noise, 0.01))) == 1
        assert first_least(value + noise) == 0
        assert steady_order(value + noise).tolist() == list(range(1000))
    turns = np.arange(1000) / 100
    ring = np.column_stack([np.cos(turns), np.sin(turns), 0 * turns]) * (1 + noise[:, None])
    assert point_bvh(ring).nearest(np.zeros((1, 3)), 2.0)[1] == [0]


def test_products_are_those_of_plain_arithmetic():
    points, matrix = np.split(np.random.default_rng(0).normal(size=(103, 3)), [100])
    plain = [[x * a + y * b + z * c for a, b, c in matrix.tolist()] for x, y, z in points.tolist()]
    assert linear_map(points, matrix).tolist() == plain
    assert inverse(matrix) == pytest.approx(np.linalg.inv(matrix))
