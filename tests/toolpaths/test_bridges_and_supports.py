"""Bridges, supports and the first layer, judged from the decoded file."""

import numpy as np
import pytest

from helpers import gcode
from helpers.gcode import at
from helpers.project import job

SEAT = "box(24 mm, 24 mm, 4 mm) - cylinder(11 mm, 2 mm) - {}"
SHELF = "box(24 mm, 8 mm, 1 mm) | box(4 mm, 8 mm, 5 mm) | move(box(24 mm, 20 mm, 1 mm), z * 4 mm)"


def build(project, shape, target="", machine="prusa_mk3s"):
    """The plan, and the beads from the middle of the bed."""
    plan, file = project.build(job(shape, "orientation = up(z)", f"layers = [0.2] mm; {target}", machine=machine))
    rows = gcode.beads(file)
    for column, middle in zip(("x0", "x1", "y0", "y1"), [125, 125] + [105 if machine == "prusa_mk3s" else 125] * 2):
        rows[column] -= middle
    return plan, rows


@pytest.mark.parametrize("walls", [2, 3, 5])
def test_a_roofs_lines_end_on_the_walls_below(project, walls):
    plan, rows = build(project, "box(20 mm, 20 mm, 3 mm) - box(18.2 mm, 18.2 mm, 2 mm)", f"walls = {walls}")
    roof = at(rows, 2.2)
    assert (roof["role"] == "Bridge infill").sum() > 80
    assert np.maximum(np.abs(roof["x1"]), np.abs(roof["y1"])).min() > 9.1
    assert gcode.volume(roof) == pytest.approx(20 * 20 * 0.2, rel=0.03)
    assert plan["findings"] == [] and plan["parts"]["p"]["support_mm3"] == 0


@pytest.mark.parametrize("hole", ["cylinder(5.5 mm, 8 mm)", "rotate(box(5 mm, 5 mm, 8 mm), z, 20 deg)"])
@pytest.mark.parametrize("target", ["supports = none", "walls = 4"])
def test_a_counterbore_is_bridged_in_steps(project, hole, target):
    plan, rows = build(project, SEAT.format(hole), target)
    assert plan["findings"] == [] and plan["parts"]["p"]["support_mm3"] == 0
    # Over the counterbore, the first layer's walls only run straight across.
    walls = at(rows, 2.2, "External perimeter", "Overhang perimeter")
    assert np.hypot(walls["x1"], walls["y1"]).min() > 2.7
    points, row = gcode.samples(walls)
    hanging = walls[np.unique(row[np.hypot(*points[:, :2].T) < 5])]
    assert np.ptp(np.abs(np.sin(np.arctan2(hanging["y1"] - hanging["y0"], hanging["x1"] - hanging["x0"])))) < 0.03
    # Three layers on, the hole is as drawn.
    stepped, plain = (gcode.length(at(rows, z, "External perimeter", "Overhang perimeter")).sum() for z in (2.8, 3.6))
    assert stepped == pytest.approx(plain, abs=0.1)


def test_steps_never_break_through_a_thin_roof(project):
    plan, rows = build(project, "box(24 mm, 24 mm, 2.4 mm) - cylinder(11 mm, 2 mm) - cylinder(5.5 mm, 8 mm)")
    assert gcode.volume(gcode.of_parts(at(rows, 2.2))) == pytest.approx(0.2 * (576 - np.pi * 2.75**2), rel=0.03)
    assert plan["findings"] == [] and plan["parts"]["p"]["support_mm3"] > 0


def test_a_line_is_a_bridge_only_where_it_spans(project):
    shape = "box(60 mm, 30 mm, 4 mm) | move(box(15 mm, 30 mm, 4.8 mm), [22.5, 0, 0] mm)"
    _, rows = build(project, shape, "walls = 4; infill = 40 %; top_skin = 1 mm", "voron_2_250")
    bridge = at(rows, 4, "Bridge infill")
    assert gcode.length(bridge).sum() > 500 and np.minimum(bridge["x0"], bridge["x1"]).min() > 15
    top = at(rows, 4)[at(rows, 4)["x1"] < 14]
    assert set(top["role"]) == {"External perimeter", "Perimeter", "Top solid infill"}


@pytest.mark.parametrize(("ledge", "is_supported"), [(0.9, False), (2, True)])
def test_a_short_ledge_gets_no_support(project, ledge, is_supported):
    plan, _ = build(project, f"box(8 mm, 8 mm, 3 mm) | move(box(8 mm + 2 * {ledge} mm, 8 mm, 1 mm), z * 2 mm)")
    assert (plan["parts"]["p"]["support_mm3"] > 0) == is_supported and plan["findings"] == []


def test_a_closed_pocket_gets_no_support(project):
    plan, rows = build(project, "box(34 mm, 34 mm, 8 mm) - move(cone(30 mm, 4 mm, 6 mm), z * 1 mm)")
    assert not gcode.is_support(rows).any() and plan["findings"] == []


def test_supports_on_the_plate_keep_off_the_part(project):
    def nearest(rows):
        """From the supports to the shelf, seen from above."""
        points = gcode.samples(rows[gcode.is_support(rows)])[0][:, :2]
        return np.hypot(*np.maximum(np.abs(points) - [12, 4], 0).T).min()

    assert nearest(build(project, SHELF)[1]) == 0
    plan, rows = build(project, SHELF, "supports = plate")
    assert plan["supports"] == "plate" and nearest(rows) > 0.4


def test_a_pose_pays_for_overhangs_that_supports_from_the_plate_cannot_reach(project):
    """Upright, its arm hangs over its foot. On its back the whole spine needs supports, which all reach the bed."""
    shape = (
        "box(30 mm, 8 mm, 1 mm) | move(box(2 mm, 8 mm, 3 mm), x * 14 mm) | move(box(16 mm, 8 mm, 1 mm), [7, 0, 2] mm)"
    )
    shape += " | move(box(9 mm, 8 mm, 1 mm), x * 18 mm)"

    def plan(own, poses="among([z, -x])"):
        return project.plan(job(shape, f"orientation = {poses}; {own}", "layers = [0.2] mm", machine="prusa_mk3s"))

    assert plan("")["parts"]["p"]["up"] == [0, 0, 1]
    turned = plan("supports = plate")
    assert turned["parts"]["p"]["up"] == [-1, 0, 0] and turned["findings"] == []
    assert turned["alternatives"][0]["penalties"]["stranded"] > 1


def test_supports_on_the_plate_are_for_filament(project):
    assert "filament" in project.error(job("box(4 mm, 4 mm, 4 mm)", target="supports = plate")).message


def test_first_layer_compensation_is_the_vendors_and_spares_a_thin_wall(project):
    _, rows = build(project, "cylinder(20 mm, 1 mm) - cylinder(19.2 mm, 1 mm)")
    assert gcode.length(gcode.of_parts(at(rows, 0.2))).sum() == pytest.approx(np.pi * 19.6, rel=0.02)
    plan, rows = build(project, "box(10 mm, 10 mm, 1 mm) | box(30 mm, 0.45 mm, 1 mm)")
    first, second = (gcode.of_parts(at(rows, z)) for z in (0.2, 0.4))
    assert (first["y1"].max(), second["y1"].max()) == pytest.approx((4.575, 4.775), abs=0.003)
    assert np.ptp(gcode.samples(first)[0][:, 0]) > 29 and plan["findings"] == []
