import numpy as np
import pytest
from manifold3d import Manifold

from helpers.damage import corners_of, save
from helpers.project import job
from sff.diagnostics import Report
from sff.frontend.check import load_job
from sff.geometry.core.solid import CYLINDER
from sff.passes.solids.build import build_solids

CUBE = corners_of(Manifold.cube((10, 10, 10)))
BALL = corners_of(Manifold.sphere(10, 96))


def solid_of(project, shape, corners=None):
    if corners is not None:
        save(project.folder / "a.stl", corners)
    solid = build_solids(load_job(project.write(job(shape))).parts, Report())["p"]
    assert (solid.mesh.edges.same == solid.mesh.edges.opposite).all()
    return solid


@pytest.mark.parametrize("tolerance", [0.05, 0.4])
def test_simplify_stays_within_its_tolerance(project, tolerance):
    mesh = solid_of(project, f'simplify(file("a.stl"), {tolerance} mm)', BALL).mesh
    assert len(mesh.triangles) < 0.6 * len(BALL)
    radii = np.linalg.norm(np.r_[mesh.vertices, mesh.centroids], axis=1)
    assert np.abs(radii - 10).max() <= tolerance + 0.012  # the file's own facets sag by that


def test_simplify_merges_coplanar_facets(project):
    mesh = solid_of(project, 'simplify(file("a.stl"), 1 um)', corners_of(Manifold.cube((9, 9, 9)).refine(5))).mesh
    assert (len(mesh.triangles), mesh.volume) == (12, pytest.approx(729))


@pytest.mark.parametrize(
    ("sheet", "volume"),
    [
        (CUBE[(CUBE[..., 2] == 0).all(axis=1)], 200),
        (CUBE[(CUBE[..., 2] < 10).any(axis=1)], 12 * 12 * 11 - 8 * 8 * 9),
        (CUBE, 12**3 - 8**3),
        (BALL[BALL[..., 2].mean(axis=1) > 0], 2 / 3 * np.pi * (11**3 - 9**3)),
    ],
    ids=["square", "tray", "closed", "dome"],
)
def test_thicken_puts_a_wall_about_the_surface(project, sheet, volume):
    assert solid_of(project, 'thicken(file("a.stl"), 2 mm)', sheet).mesh.volume == pytest.approx(volume, rel=3e-3)


def test_a_sheet_is_scaled_before_it_is_thickened(project):
    mesh = solid_of(project, 'thicken(scale(file("a.stl"), 3), 1 mm)', CUBE[(CUBE[..., 2] == 0).all(axis=1)]).mesh
    assert mesh.size == pytest.approx([30, 30, 1])


def test_cut_keeps_the_side_of_the_normal_and_its_exact_faces(project):
    upper = solid_of(project, "cut(cylinder(10 mm, 30 mm), z, 12 mm)")
    lower = solid_of(project, "cut(cylinder(10 mm, 30 mm), -z, [0, 0, 12] mm)")
    assert np.r_[lower.mesh.bounds[:, 2], upper.mesh.bounds[:, 2]] == pytest.approx([0, 12, 12, 30])
    assert len(upper.surfaces) == 3 and upper.surfaces.radius[upper.surfaces.kind == CYLINDER] == [5]
    assert solid_of(project, "cut(box(6 mm, 6 mm, 6 mm), [1, 1, 1], [0, 0, 3] mm)").mesh.volume == pytest.approx(108)


@pytest.mark.parametrize(
    ("numbers", "volume"), [([0], 27000), ([1], 8000), ([0, 2], 26000), ([0, 1], 34000), ([2], 1000)]
)
def test_shells_are_picked_before_they_are_united(project, numbers, volume):
    corners = np.r_[CUBE * 2 + 20, (CUBE + 1)[:, ::-1], CUBE * 3]
    shape = f'shells(move(file("a.stl"), [1, 0, 0] mm), {numbers})'
    assert solid_of(project, shape, corners).mesh.volume == pytest.approx(volume)


def test_shells_of_a_boolean(project):
    shape = "shells(box(30 mm, 9 mm, 9 mm) - move(box(2 mm, 20 mm, 20 mm), [5, 0, -1] mm), [1])"
    assert solid_of(project, shape).mesh.volume == pytest.approx(729)


@pytest.mark.parametrize(
    ("shape", "says"),
    [
        ("cut(sphere(9 mm), z, 5 mm)", "spans -4.5 to 4.5 mm"),
        ("shells(sphere(9 mm), [1])", "no shell 1"),
        ("thicken(sphere(9 mm), 20 mm)", "too thick"),
    ],
)
def test_a_fault_points_at_its_call(project, shape, says):
    fault = project.error(job(f"move({shape}, [1, 1, 1] mm)"))
    assert says in str(fault) and fault.span.text == shape
