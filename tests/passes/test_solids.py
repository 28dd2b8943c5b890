import numpy as np
import pytest
import trimesh

import sff
from helpers.project import job, requirement
from sff.diagnostics import Report
from sff.frontend.check import load_job
from sff.passes.faces.select import select
from sff.passes.solids.build import build_solids

# A step with two bores of one size, a cross bore and a dome.
STEP = (
    "(box(40 mm, 20 mm, 5 mm) | move(box(20 mm, 20 mm, 15 mm), [10, 0, 0] mm) | move(sphere(8 mm), [10, 0, 15] mm))"
    " - move(cylinder(4 mm, 9 mm), [-10, 5, -1] mm) - move(cylinder(4 mm, 9 mm), [-10, -5, -1] mm)"
    " - move(rotate(cylinder(6 mm, 30 mm), x, 90 deg), [10, 15, 6] mm)"
)


def solid_of(project, shape, part=""):
    (loaded,) = load_job(project.write(job(shape, part))).parts
    return loaded, build_solids([loaded], Report())["p"]


@pytest.mark.parametrize(
    ("shape", "volume", "low", "high"),
    [
        ("box(2 cm, 4 mm, 6 mm)", 480, [-10, -2, 0], [10, 2, 6]),
        ("cylinder(10 mm, 4 mm)", 100 * np.pi, [-5, -5, 0], [5, 5, 4]),
        ("cone(0 mm, 12 mm, 5 mm)", 60 * np.pi, [-6, -6, 0], [6, 6, 5]),
        ("sphere(12 mm)", 288 * np.pi, [-6, -6, -6], [6, 6, 6]),
        ("rotate(box(2 mm, 4 mm, 6 mm), x, 90 deg)", 48, [-1, -6, -2], [1, 0, 2]),
        ("mirror(move(box(2 mm, 4 mm, 6 mm), [5, 0, 0] mm), x)", 48, [-6, -2, 0], [-4, 2, 6]),
        ("scale(cylinder(10 mm, 4 mm), [2, 1, 3])", 600 * np.pi, [-10, -5, 0], [10, 5, 12]),
        ("sphere(12 mm) & box(20 mm, 20 mm, 20 mm)", 144 * np.pi, [-6, -6, 0], [6, 6, 6]),
        (
            "box(9 mm, 9 mm, 9 mm) - move(sphere(6 mm), [0, 0, 4.5] mm)",
            729 - 36 * np.pi,
            [-4.5, -4.5, 0],
            [4.5, 4.5, 9],
        ),
    ],
)
def test_shapes(project, shape, volume, low, high):
    mesh = solid_of(project, shape)[1].mesh
    assert mesh.volume == pytest.approx(volume, rel=3e-3)
    assert mesh.bounds == pytest.approx(np.array([low, high]), abs=1e-6)


@pytest.mark.parametrize(
    ("selector", "area", "faces"),
    [
        ("planar(normal: -z)", 800 - 8 * np.pi, 1),
        ("planar(normal: z)", 800 - 24 * np.pi, 2),
        ("planar(normal: z, outermost: true)", 400 - 16 * np.pi, 1),
        ("planar(normal: x)", 300, 1),
        ("cylindrical(diameter: 4 mm)", 40 * np.pi, 2),
        ("cylindrical(axis: -y)", 120 * np.pi, 1),
        ("cylindrical() - cylindrical(axis: y)", 40 * np.pi, 2),
        ("cylindrical() & nearest([-10, 6, 2] mm)", 20 * np.pi, 1),
        ("spherical(diameter: 8 mm) | planar(normal: x)", 32 * np.pi + 300, 2),
        ("spherical() & facing(z, within: 60 deg)", 16 * np.pi, 1),
        ("id(0)", 800 - 8 * np.pi, 1),
    ],
)
def test_selectors(project, selector, area, faces):
    part, solid = solid_of(project, STEP, f"face f = {selector}")
    found = select(solid, part.faces[0].selector)
    assert solid.mesh.areas[found].sum() == pytest.approx(area, rel=0.02 if "facing" in selector else 2e-3)
    assert len(set(solid.face_of[found])) == faces


def test_rest_is_by_kind(project):
    plan = project.plan(
        job(STEP, "finish planar() <= 9 um; finish rest <= 9 um; cusp rest <= 1 mm; orientation = up(z)")
    )
    assert (requirement(plan, "finish", "rest")["faces"], requirement(plan, "cusp")["faces"]) == (4, 12)


def test_no_match_lists_the_closest_faces(project):
    fault = project.error(job(STEP, "finish cylindrical(diameter: 6.5 mm) <= 3 um"))
    assert fault.code == "E0304" and "`cylindrical(diameter: 6 mm)`" in fault.notes[0]


@pytest.mark.parametrize(
    ("tolerance", "says"),
    [("flatness spherical()", "planar faces"), ("parallelism planar(normal: x) to planar(normal: -z)", "90 deg")],
)
def test_a_tolerance_must_suit_its_face(project, tolerance, says):
    fault = project.error(job(STEP, f"tolerance {tolerance} <= 1 mm"))
    assert fault.code == "E0305" and says in fault.message


def test_an_empty_boolean_points_at_itself(project):
    fault = project.error(job("sphere(2 mm) - sphere(9 mm)"))
    assert (fault.code, fault.span.text) == ("E0303", "sphere(2 mm) - sphere(9 mm)")


def check_selectors(project, path):
    faces = sff.inspect(path)["faces"]
    part, solid = solid_of(project, f'file("{path}")', "\n".join(f"face f{e['id']} = {e['selector']}" for e in faces))
    assert len(faces) == len(solid.surfaces)
    for number, face in enumerate(part.faces):
        assert (select(solid, face.selector) == (solid.face_of == number)).all(), faces[number]


def test_each_listed_selector_picks_its_own_face(project):
    mesh = solid_of(project, STEP)[1].mesh
    trimesh.Trimesh(mesh.vertices, mesh.triangles).export(project.folder / "step.stl")
    assert len(sff.inspect(project.folder / "step.stl")["faces"]) == 12
    check_selectors(project, project.folder / "step.stl")


@pytest.mark.parametrize("name", ["frame_guide", "prusa_y_rod_holder", "voron_front_bed_mount"])
def test_each_listed_selector_of_a_real_part_picks_its_own_face(project, corpus, name):
    check_selectors(project, corpus / f"mechanical/{name}.stl")


@pytest.mark.parametrize("diameter", [1, 4, 12, 50])
def test_a_spheres_facets_stay_within_the_chord_error(project, diameter):
    mesh = solid_of(project, f"sphere({diameter} mm)")[1].mesh
    assert diameter / 2 - np.einsum("ij,ij->i", mesh.centroids, mesh.normals).min() <= 0.005
