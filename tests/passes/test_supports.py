"""Supports, judged on decoded layers and by other programs' geometry."""

from itertools import pairwise

import numpy as np
import pytest
import trimesh
from manifold3d import Manifold, Mesh64, OpType
from scipy.spatial import KDTree

import sff
from helpers.decode import cli_seconds, read_cli
from helpers.islands import decoded, islands
from helpers.project import job, requirement
from helpers.sweeps import SCALES, check_no_island
from sff.diagnostics import Report
from sff.frontend.check import load_job
from sff.pipeline import plan_job

FLAT = "orientation = up(z)"
MASK = {"machine": "prusa_sl1s"}
# The same pixels on a smaller display, which is quicker to decode.
SMALL = {"machine": "m", "top": "machine m extends prusa_sl1s { build_volume = [40, 40, 50] mm; pixels = [800, 800] }"}
COARSE = "layers = [0.1] mm"
LIFT, REACH = 5.0, 2.5
TABLE = "box(4 mm, 4 mm, 9 mm) | move(box(18 mm, 14 mm, 1 mm), z * 9 mm)"
# A shelf over a floor that is wider than it, and a spike that hangs from the shelf.
SHELF = (
    "box(16 mm, 16 mm, 1 mm) | move(box(2 mm, 6 mm, 8 mm), x * -5 mm) | move(box(12 mm, 6 mm, 1 mm), z * 7 mm)"
    " | move(cone(0 mm, 2 mm, 2.1 mm), [4, 0, 5] mm)"
)
# The scale at which each fits the machine.


def built(project, text):
    """The plan of part `p`, and the part and its supports as meshes on the plate."""
    (build,) = plan_job(load_job(project.write(text)), Report(), lambda *_: None)
    body, count = build.bodies["p"], len(build.solids["p"].mesh.triangles)
    placement = build.plan.plates[0].placements[0]
    vertices = body.vertices @ np.transpose(placement.rotation) + placement.shift
    part, supports = (trimesh.Trimesh(vertices, each, process=False) for each in np.split(body.triangles, [count]))
    for each in (part, supports):
        each.remove_unreferenced_vertices()
    return build.plan.parts[0], part, supports


def solid(mesh):
    whole = Manifold(Mesh64(np.array(mesh.vertices), np.array(mesh.faces, np.uint64)))
    return Manifold.batch_boolean(whole.decompose(), OpType.Add)


def marks(part, supports):
    """The box of each piece that the supports share with the part."""
    return np.array([each.bounding_box() for each in (solid(part) ^ solid(supports)).decompose()]).reshape(-1, 2, 3)


def furthest_overhang(part, supports):
    """From any overhang to the nearest mark, or to an edge where a steep face runs down from an overhang."""
    hanging = part.face_normals[:, 2] < -np.cos(np.radians(40))
    points = trimesh.sample.sample_surface(part, 30000, face_weight=part.area_faces * hanging, seed=1)[0]
    border = hanging[part.face_adjacency].sum(axis=1) == 1
    ends = part.vertices[part.face_adjacency_edges[border]]
    far = part.vertices[part.face_adjacency_unshared[border][~hanging[part.face_adjacency[border]]]]
    along = trimesh.util.unitize(ends[:, 1] - ends[:, 0])
    wing = far - ends[:, 0] - along * ((far - ends[:, 0]) * along).sum(axis=1)[:, None]
    ends = ends[wing[:, 2] < -0.3 * np.linalg.norm(wing, axis=1)]
    walls = np.linspace(ends[:, 0], ends[:, 1], 200).reshape(-1, 3)
    return KDTree(np.r_[walls, marks(part, supports).mean(axis=1)]).query(points)[0].max()


@pytest.mark.parametrize(
    ("shape", "settings"),
    [
        (SHELF, ""),
        ("rotate(box(8 mm, 0.04 mm, 3 mm), [1, 0.3, 0.2], 50 deg) | sphere(2 mm)", ""),  # thinner than a pixel
        ("rotate(cone(8 mm, 0 mm, 1 mm), [1, 2, 0], 170 deg)", "xy_compensation = -0.08 mm; outlines = equal_volume"),
    ],
)
def test_no_layer_has_an_island(project, shape, settings):
    text = job(shape, FLAT, f"{COARSE}; support_lift = 2 mm; {settings}", **SMALL)
    assert islands(decoded(project.build(text)[1])) == []


def test_the_judge_of_islands_finds_them(project):
    assert islands(decoded(project.build(job(SHELF, FLAT, f"{COARSE}; supports = none", **SMALL))[1]), [128]) == [51]


@pytest.mark.parametrize("name", ["mechanical/prusa_y_rod_holder.stl", "organic/spot.obj"])
def test_real_parts_have_no_island(project, corpus, name):
    check_no_island(project, corpus, name)


@pytest.mark.parametrize("shape", [TABLE, SHELF, "sphere(24 mm)", "rotate(box(20 mm, 14 mm, 3 mm), [1, 1, 0], 30 deg)"])
def test_no_overhang_is_beyond_the_critical_distance(project, shape):
    assert furthest_overhang(*built(project, job(shape, FLAT, COARSE, **MASK))[1:]) <= REACH


@pytest.mark.parametrize("name", ["mechanical/prusa_y_rod_holder.stl", "organic/spot.obj"])
def test_no_overhang_of_a_real_part_is_beyond_it(project, corpus, name):
    text = job(f'scale(file("{corpus / name}"), {SCALES[name]})', "orientation = up(y)", COARSE, **MASK)
    assert furthest_overhang(*built(project, text)[1:]) <= REACH


def test_supports_touch_only_with_their_tips_and_stand_on_one_raft(project):
    light = f"{COARSE}; support_tip = 0.35 mm; support_load = 200 mm2"  # so that every tip has one size
    plan, part, supports = built(project, job(TABLE, FLAT, light, **MASK))
    boxes = marks(part, supports)
    assert len(boxes) == plan.support_points and np.ptp(boxes, axis=1).max() < 0.6
    assert np.ptp(boxes[:, :, :2], axis=1).min() > 0.35  # no tip hangs over a rim
    assert len(solid(supports).slice(0.1).decompose()) == 1
    assert solid(supports).volume() == pytest.approx(plan.support_volume, rel=0.08)


def test_trunks_go_around_the_part_where_they_can(project):
    shape = "box(8 mm, 8 mm, 1 mm) | move(box(1 mm, 8 mm, 14 mm), x * -3.5 mm) | move(box(8 mm, 8 mm, 1 mm), z * 13 mm)"
    heights = marks(*built(project, job(shape, FLAT, COARSE, **MASK))[1:])[:, 0, 2] - LIFT
    assert set(heights.round(2)) == {0, 13}


def test_a_part_on_its_edge_is_held_on_both_sides_and_by_more_tips_under_more_load(project):
    shape, counts = "rotate(box(30 mm, 14 mm, 14 mm), x, 45 deg)", []
    for load in (40, 10):
        _, part, supports = built(project, job(shape, FLAT, f"{COARSE}; support_load = {load} mm2", **MASK))
        across = marks(part, supports).mean(axis=1)[:, 1] - part.center_mass[1]
        assert across.min() < -3 and across.max() > 3 and len(across) >= 30 * 14 * 2**0.5 / load
        counts.append(len(across))
    assert counts[1] > 2 * counts[0]


def test_tall_trunks_are_braced(project):
    shape = "box(2 mm, 2 mm, 40 mm) | move(box(16 mm, 10 mm, 1 mm), z * 39 mm)"
    middle = solid(built(project, job(shape, FLAT, COARSE, **MASK))[2]).trim_by_plane((0, 0, 1), 12)
    middle = middle.trim_by_plane((0, 0, -1), -32)
    assert len(middle.decompose()) <= 2 < len(middle.slice(20).decompose()) / 3


@pytest.mark.parametrize("rule", ["keep_clear F", "finish F <= 3 um"])
def test_supports_stay_off_a_face_beside_an_overhang(project, rule):
    part = f"{FLAT}; {rule.replace('F', 'facing([0, 1, -1], within: 10 deg)')}"
    shape = "rotate(box(20 mm, 10 mm, 10 mm), x, 45 deg) & move(box(30 mm, 30 mm, 30 mm), z * 1 mm)"
    _, part, supports = built(project, job(shape, part, COARSE, **MASK))
    face = part.submesh([np.flatnonzero(part.face_normals @ [0, 1, -1] > 1.4)], append=True)
    points = trimesh.sample.sample_surface(face, 100000, seed=1)[0]
    assert KDTree(points).query(marks(part, supports).mean(axis=1))[0].min() > 0.2


def test_a_pose_that_needs_a_protected_face_is_refused(project):
    text = job(TABLE, f"{FLAT}; keep_clear planar(normal: -z)", **MASK)
    assert project.error(text).code == "E0402"


def test_a_mark_counts_against_the_finish_of_its_face(project):
    plan = project.plan(job(SHELF, f"{FLAT}; finish planar(normal: -z) <= 9 um", COARSE, **MASK))
    assert requirement(plan, "finish")["terms_mm"]["supports"] > 0.002


def test_supports_stay_inside_the_machine(project):
    shape = "box(12 mm, 12 mm, 1 mm) | box(1 mm, 1 mm, 25 mm) | move(box(12 mm, 12 mm, 1 mm), z * 24 mm)"
    top = "machine m extends sla_250 { build_volume = [16.2, 16.2, 50] mm }"
    supports = built(project, job(shape, FLAT, machine="m", top=top))[2]
    assert supports.bounds.min() > -1e-6 and supports.bounds[1, :2].max() < 16.2 + 1e-6


def test_adaptive_layers_stand_on_each_other_and_take_the_planned_time(project):
    plan, file = project.build(job(f"{TABLE} | move(sphere(6 mm), z * 10 mm)", f"{FLAT}; cusp all <= 0.1 mm required"))
    assert len(plan["plates"][0]["layers"]) > 1
    assert cli_seconds(file) == pytest.approx(plan["time_s"], rel=0.03)
    regions = [each.region().buffer(0.1) for each in read_cli(file)[1]]
    assert all(piece.intersects(below) for below, own in pairwise(regions) for piece in getattr(own, "geoms", [own]))
    sff.verify(project.out)


@pytest.mark.parametrize("layer", [0.2, 0.5])
def test_a_forest_of_pillars_takes_the_planned_time(project, layer):
    shape = "box(3 mm, 3 mm, 14 mm) | move(box(24 mm, 24 mm, 1 mm), z * 14 mm)"
    plan, file = project.build(job(shape, FLAT, f"layers = [{layer}] mm"))
    assert cli_seconds(file) == pytest.approx(plan["time_s"], rel=0.03)
