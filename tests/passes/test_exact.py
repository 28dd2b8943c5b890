"""Exact surfaces, sizes built to their zones, stock and hole compensation, as the machine files have them."""

import json

import numpy as np
import pytest
from manifold3d import Manifold

import sff
from helpers import gauges, gcode
from helpers.project import job, requirement
from sff.geometry.read_part import read_model

RING = 'file("ring.stl"); orientation = up({}); face bore = cylindrical(diameter: 8 mm)'
FILAMENT, HAND_OFF = "supports = none; layers = [0.2] mm", "supports = none; format = prusa_project"
STEPS = "box(30 mm, 10 mm, 4 mm) | box(10 mm, 10 mm, 8 mm)"
STEP_FACES = """orientation = up(z); face left = nearest([-15, 0, 2] mm); face right = nearest([15, 0, 2] mm)
  face riser = nearest([5, 0, 6] mm); face base = planar(normal: -z); face top = nearest([0, 0, 8] mm)
"""


@pytest.fixture(autouse=True)
def _ring(project):
    gauges.write_stl(project.folder / "ring.stl", gauges.prism(12, 5) - gauges.prism(8, 5))


def measured(plan, file, diameter, *, hollow=True, every=6):
    (plate,) = plan["plates"]
    points, inset = gauges.outline_points(file, plate, every)
    return gauges.circle(points, inset, plate["placements"][0]["matrix"], diameter, (1.2, 3.8), hollow=hollow)


def verified(project):
    document = sff.verify(project.out, warn=project.warnings.append)
    return {(row["kind"], row["face"]): row for row in document["files"][0]["parts"]["p"]["requirements"]}


def handed_off(project, shape, part="", target=""):
    """The plan, and the vertices of the mesh that another slicer gets, about the middle of its underside."""
    plan, file = project.build(job(shape, part, f"{HAND_OFF}; {target}", machine="prusa_mk3s"))
    matrix = np.array(plan["plates"][0]["placements"][0]["matrix"])
    return plan, (read_model(file, None, None, 0.005).mesh.vertices - matrix[:3, 3]) @ matrix[:3, :3]


def distinct(values):
    return sorted(set(np.round(values, 3).tolist()))


@pytest.mark.parametrize(
    ("machine", "target", "up", "most"),
    [
        ("prusa_mk3s", FILAMENT, "z", 0.02),
        ("prusa_mk3s", FILAMENT, "[0.5, 0.3, 0.8]", 0.02),
        ("prusa_mk3s", f"{FILAMENT}; arcs = true", "[0.5, 0.3, 0.8]", 0.02),
        ("elegoo_mars_5", "supports = none; layers = [0.1] mm", "x", 0.035 / 4),
        ("sla_250", "supports = none", "[0.5, 0.3, 0.8]", 0.02),
        ("stratasys_j850", "", "[0.2, 0.1, 0.9]", 0.0423 / 4),
    ],
)
def test_a_bore_of_24_flats_is_built_round_in_the_middle_of_its_zone(project, machine, target, up, most):
    text = job(RING.format(up), 'tolerance diameter bore = fit("D10")', target, machine=machine)
    plan, file = project.build(text)
    diameter, roundness = measured(plan, file, 8.069)  # D10 is +0.040 to +0.098
    assert diameter == pytest.approx(8.069, abs=most) and (roundness < most or file.is_dir())
    assert requirement(plan, "diameter")["built_mm"] == pytest.approx(8.069)
    assert verified(project)["diameter", "bore"]["size_mm"] == pytest.approx(diameter, abs=most / 2)


def test_every_allowance_adds_up_in_the_file(project):
    part = "tolerance diameter bore = range(8 mm, 8.1 mm); stock bore = 0.2 mm; hole_compensation = 0.1 mm"
    target = f"{FILAMENT}; xy_compensation = -0.03 mm; shrinkage_xy = 1 %"
    plan, file = project.build(job(RING.format("z"), part, target, machine="prusa_mk3s"))
    size, wanted = requirement(plan, "diameter"), (8.05 - 0.4 + 0.1) / 0.99 + 0.06
    assert (size["aimed_mm"], size["built_mm"]) == pytest.approx((7.65, wanted), abs=1e-4)
    assert "aim" not in size["terms_mm"]
    assert measured(plan, file, 7.8)[0] / 0.99 == pytest.approx(wanted, abs=0.01)
    assert verified(project)["diameter", "bore"]["size_mm"] == pytest.approx(wanted, abs=0.01)


def test_exact_surfaces_leave_a_nut_trap_alone(project):
    gauges.write_stl(project.folder / "nut.stl", gauges.prism(20, 5) - gauges.prism(8, 5, sides=6))
    plan, vertices = handed_off(project, 'file("nut.stl")', "surfaces = exact; orientation = up(z)")
    radii = np.hypot(*vertices[:, :2].T)
    assert distinct(radii) == [4, 10] and (radii < 5).sum() == 12 and (radii > 5).sum() == 2 * 24 * 16
    assert plan["parts"]["p"]["reshaped"] == {"exact_faces": 1, "chord_error_mm": 0.001}


def test_hole_compensation_opens_a_level_teardrop_and_nothing_else(project):
    teardrop = Manifold.batch_hull([gauges.prism(6, 5, 48), Manifold.cube((3, 3, 5))])
    gauges.write_stl(project.folder / "drop.stl", gauges.prism(20, 5) - teardrop)
    _, vertices = handed_off(project, 'file("drop.stl")', "orientation = up(x)", "hole_compensation = 0.2 mm")
    assert distinct(np.hypot(*vertices[:, :2].T)) == [3.1, round(3.1 * 2**0.5, 3), 10]


def test_a_hole_with_no_room_to_open_is_named(project):
    gauges.write_stl(project.folder / "thin.stl", gauges.prism(12, 5) - gauges.prism(4, 5).translate((3.9, 0, 0)))
    plan = project.plan(job('file("thin.stl")', "", f"{HAND_OFF}; hole_compensation = 0.4 mm", machine="prusa_mk3s"))
    (warning,) = [warning for warning in project.warnings if warning.code == "W0330"]
    assert "cylindrical(diameter: 4 mm)" in warning.notes[0] and "reshaped" not in plan["parts"]["p"]


def test_sizes_that_share_a_face_are_solved_together(project):
    sizes = """tolerance distance right to left = range(30 mm, 30.2 mm)
      tolerance distance riser to left = range(19.8 mm, 20 mm); tolerance distance top to base = range(8 mm, 8.2 mm)"""
    _, vertices = handed_off(project, STEPS, STEP_FACES + sizes)
    assert distinct(vertices[:, 0]) == [-15, -5, 4.9, 15.1]
    assert distinct(vertices[:, 1]) == [-5, 5] and distinct(np.ptp(vertices[:, 2:], axis=0)) == [8.1]


def test_a_distance_between_axes_moves_a_hole_and_keeps_its_size(project):
    holes = " - ".join(f"move(cylinder(4 mm, 4 mm), [{x}, 0, 0] mm)" for x in (-10, 10))
    part = """orientation = up(z); face a = nearest([-8, 0, 2] mm); face b = nearest([8, 0, 2] mm)
      tolerance distance b to a = range(20.1 mm, 20.2 mm); tolerance flatness planar(normal: z) <= 0.1 mm
      tolerance cylindricity b <= 0.1 mm; cusp planar(normal: x) <= 0.1 mm"""
    plan, file = project.build(job(f"box(30 mm, 10 mm, 4 mm) - {holes}", part, FILAMENT, machine="prusa_mk3s"))
    points, inset = gauges.bead_middles(file)
    for x in (-10, 10.15):
        matrix = (
            np.array(plan["plates"][0]["placements"][0]["matrix"]) @ np.r_[np.c_[np.eye(3), [x, 0, 0]], [[0, 0, 0, 1]]]
        )
        assert gauges.circle(points, inset, matrix, 4, (1, 3), hollow=True)[0] == pytest.approx(4, abs=0.01)
    rows = verified(project)
    assert rows["distance", "b"]["size_mm"] == pytest.approx(20.15, abs=0.003)
    assert all(row["measured_mm"] < 0.015 for row in rows.values()) and len(rows) == 4
    assert "W0630" not in [warning.code for warning in project.warnings]


def test_verify_measures_the_beads_and_not_the_plan(project):
    text = job(RING.format("z"), "tolerance diameter bore = +/- 0.1 mm", FILAMENT, machine="prusa_mk3s")
    plan, file = project.build(text)
    before = gcode.figures(plan, file)["parts"]["p"]["requirements"][0]["size_mm"]
    file.write_text(file.read_text().replace(";WIDTH:0.45", ";WIDTH:0.55"))
    after = gcode.figures(plan, file)["parts"]["p"]["requirements"][0]["size_mm"]
    assert (before, after) == pytest.approx((8, 7.9), abs=0.01)


def test_steps_are_measured_in_beads(project):
    text = job("cone(16 mm, 8 mm, 4 mm)", "orientation = up(z); cusp conical() <= 1 mm", FILAMENT, machine="prusa_mk3s")
    project.build(text)
    assert verified(project)["cusp", "conical()"]["measured_mm"] == pytest.approx(0.2 * 0.5**0.5, abs=0.02)


def test_sizes_that_contradict_each_other_are_refused(project):
    sizes = """tolerance distance right to left = 30 mm +/- 0.02 mm; tolerance distance top to base = +/- 0.1 mm
      tolerance distance riser to left = range(20.05 mm, 20.1 mm)
      tolerance distance right to riser = range(10.05 mm, 10.1 mm)"""
    error = project.error(job(STEPS, STEP_FACES + sizes))
    assert error.code == "E0331" and len(error.notes) == 3


def test_stock_that_would_close_a_hole_or_a_gap_is_refused(project):
    error = project.error(job(RING.format("z"), "stock bore = 4.5 mm"))
    assert (error.code, error.span.text) == ("E0330", "stock bore = 4.5 mm")
    fork = "box(10 mm, 10 mm, 4 mm) - move(box(0.3 mm, 10 mm, 4 mm), [0, 0, 1] mm)"
    assert project.error(job(fork, "stock planar(normal: x) | planar(normal: -x) = 0.2 mm")).code == "E0330"


def test_stock_takes_no_name_from_older_specs(project):
    sff.check(project.write(job("box(stock, stock, stock)", "", top="let stock = 5 mm")))
    sff.check(project.write(job("box(5 mm, 5 mm, 5 mm)", "face stock = planar(normal: z); stock stock = 1 mm")))


def test_a_plan_is_built_as_it_was_made_with_exact_surfaces_or_without(project, monkeypatch):
    text = job(
        RING.format("[1, 0.13, 0]"), "tolerance cylindricity cylindrical() <= 0.3 mm", HAND_OFF, machine="prusa_mk3s"
    )
    spec, recorded, volumes = project.write(text), project.folder / "plan.json", []
    for is_older in (False, True):
        with monkeypatch.context() as patch:
            if is_older:
                patch.setattr("sff.passes.candidates.bound_part.asks_for_reshaping", lambda _: False)
            recorded.write_text(json.dumps(plan := sff.plan(spec, cache=False, warn=project.warnings.append)))
        built = sff.build(spec, project.out, plan=recorded, warn=project.warnings.append)
        volumes.append([each["targets"]["t"]["parts"]["p"]["volume_mm3"] for each in (plan, built)])
    assert volumes == [[pytest.approx(100 * np.pi, abs=0.3)] * 2, [pytest.approx(310.58, abs=0.01)] * 2]
