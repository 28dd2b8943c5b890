"""A region's settings hold inside it and nowhere else, as the decoded files show."""

import csv
import shutil
import subprocess

import numpy as np
import pytest
from scipy.spatial import cKDTree

import sff
from helpers import gcode
from helpers.project import job

PLATE = "box(40 mm, 24 mm, 3 mm) - move(cylinder(8 mm, 5 mm), [-8, 0, -1] mm)"
BOSS = """
    face bore = cylindrical(diameter: 8 mm)
    region boss { where = distance(bore) < 4 mm; infill = 100 %; walls = 6 }
"""
TIP = "region tip { where = (along(x) > 8 mm) & (along(y) > 0 mm); walls = 5; infill = 50 %; infill_speed = 21 mm/s }"
MIDDLE = 6  # a layer between the skins


def build(project, regions, target="", up="z"):
    settings = f"layers = [0.2] mm; min_layer_time = 0 s; {target}"
    return project.build(job(PLATE, f"orientation = up({up}); {regions}", settings, machine="prusa_mk3s"))


def sampled(plan, file, layer):
    """Points along a layer's beads, in the part's frame; the bead of each; and the area that each covers."""
    rows = gcode.of_parts(gcode.beads(file))
    rows = rows[rows["layer"] == layer]
    points, row = gcode.samples(rows, 0.05)
    matrix = np.array(plan["plates"][0]["placements"][0]["matrix"])
    areas = (rows["fed"] * gcode.FILAMENT_AREA / 0.2 / np.bincount(row))[row]
    return ((points - matrix[:3, 3]) @ matrix[:3, :3])[:, :2], rows[row], areas


@pytest.mark.parametrize("up", ["z", "-z"])
def test_walls_infill_and_speed_change_within_a_region_only(project, up):
    plan, file = build(project, BOSS + TIP, up=up)
    points, rows, areas = sampled(plan, file, MIDDLE)
    (x, y), from_bore = points.T, np.hypot(points[:, 0] + 8, points[:, 1]) - 4
    is_wall, from_edge = np.char.endswith(rows["role"], "erimeter"), np.minimum(20 - np.abs(x), 12 - np.abs(y))
    in_tip, spacing = np.minimum(x - 8, y), 0.45 - 0.2 * (1 - np.pi / 4)
    reaches = (
        from_bore[is_wall & (from_bore < 4)],
        *(from_edge[is_wall & (from_bore > 4) & (sign * in_tip > 0.3)] for sign in (1, -1)),
    )
    assert [round(reach.max() / spacing + 0.5) for reach in reaches] == [6, 5, 2]
    is_slow = rows["speed"] == 21
    assert in_tip[is_slow].min() > -0.3 and in_tip[~is_slow & ~is_wall].max() < 0.3
    assert areas[from_bore < 3.8].sum() == pytest.approx(np.pi * (7.8**2 - 4**2), rel=0.04)
    assert from_bore[rows["role"] == "Solid infill"].max() < 4
    assert areas[(x > 9) & (x < 17) & (y > 1) & (y < 9)].sum() / 64 == pytest.approx(0.5, abs=0.03)
    assert areas[(x > 2) & (x < 18) & (y > -10) & (y < -1)].sum() / 144 == pytest.approx(0.15, abs=0.02)
    assert project.warnings == [] and plan["findings"] == [] and gcode.faults(plan, file) == []


@pytest.mark.parametrize("where", ["distance(cylindrical()) < 1.43 mm", "along([1, 4, 0]) > 9 mm"])
def test_a_border_has_no_gap_and_no_overlap(project, where):
    """One border runs along the middle of a wall, and the other crosses the walls at a slant."""
    plan, file = build(project, f"infill = 100 %; region r {{ where = {where}; walls = 7 }}")
    points, _, areas = sampled(plan, file, MIDDLE)
    grid = np.stack(np.meshgrid(np.arange(-18.5, 18.6, 0.1), np.arange(-10.5, 10.6, 0.1)), axis=-1).reshape(-1, 2)
    grid, tree = grid[np.hypot(grid[:, 0] + 8, grid[:, 1]) > 5.2], cKDTree(points)
    assert tree.query(grid)[0].max() < 0.5  # no hole is as wide as a bead and its turn
    cover = np.array([areas[near].sum() for near in tree.query_ball_point(grid[::37], 1.2)]) / (np.pi * 1.2**2)
    assert cover.min() > 0.85 and cover.max() < 1.12
    assert areas.sum() == pytest.approx(40 * 24 - 16 * np.pi, rel=0.015)


def test_infill_reaches_a_boss_across_a_solid_strip_too_narrow_to_fill(project):
    plan, file = build(project, BOSS.replace("< 4 mm", "< 3 mm"))
    points, rows, _ = sampled(plan, file, MIDDLE)
    from_bore = np.hypot(points[:, 0] + 8, points[:, 1]) - 4
    innermost = from_bore[(rows["role"] == "Perimeter") & (from_bore < 3)].max()
    assert from_bore[rows["role"] == "Internal infill"].min() - innermost == pytest.approx(0.38, abs=0.08)


def test_a_later_region_holds_where_they_overlap_setting_by_setting(project):
    first = "region a { where = along(x) > 0 mm; infill = 60 %; infill_speed = 21 mm/s }"
    second = "region b { where = move(box(20 mm, 30 mm, 9 mm), x * 20 mm); infill = 30 %; top_skin = 0.4 mm }"
    plan, file = build(project, f"{first}; {second}")
    points, rows, areas = sampled(plan, file, MIDDLE)
    for low, density in ((1, 0.6), (11, 0.3)):
        window = (points[:, 0] > low) & (points[:, 0] < low + 7) & (np.abs(points[:, 1]) < 10)
        assert areas[window].sum() / 140 == pytest.approx(density, abs=0.03) and set(rows["speed"][window]) == {21}
    points, rows, _ = sampled(plan, file, 12)
    assert points[rows["role"] == "Internal infill", 0].min() == pytest.approx(10, abs=0.5)


@pytest.mark.parametrize(
    ("where", "is_empty"),
    [
        ("along(z) > 3 mm", True),
        ("move(box(9 mm, 9 mm, 2 mm), z * 3 mm)", True),
        ("move(sphere(2 mm), [-8, 0, 1] mm)", True),
        ("move(sphere(0.2 mm), [5, 3, 1] mm)", False),
        ("1 > 2", False),
    ],
)
def test_a_region_that_holds_none_of_the_part_warns(project, where, is_empty):
    part = f"orientation = up(z); region r {{ where = {where}; walls = 3 }}"
    project.plan(job(PLATE, part, "format = prusa_project; supports = none", machine="prusa_mk3s"))
    assert [warning.code.value for warning in project.warnings] == ["W0450"] * is_empty


def test_a_laser_hatches_a_region_closer(project):
    region = "region r { where = along(x) > 0 mm; hatch_spacing = 0.1 mm; hatch_overcure = 0.3 mm }"
    region += "; orientation = up(z); copies = 2"
    target = "layers = [0.1] mm; supports = none; hatch_spacing = 0.4 mm; scan = raster"
    plan, file = project.build(job("box(20 mm, 10 mm, 1 mm)", region, target))
    commands = file.read_text().split("$$LAYER/")[6].split("$$HATCHES/")[1:]
    rows = [row for row in csv.DictReader(file.with_suffix(".csv").open()) if row["layer"] == "5"]
    assert [row["regions"] for row in rows] == ["", "r"] * 2
    for index, (command, row) in enumerate(zip(commands, rows, strict=True)):
        matrix = np.array(plan["plates"][0]["placements"][index // 2]["matrix"])
        ends = np.array(command.splitlines()[0].split(",")[2:], float).reshape(-1, 2)
        ends = (ends - matrix[:2, 3]) @ matrix[:2, :2]
        inside, length = bool(row["regions"]), np.linalg.norm(ends[::2] - ends[1::2], axis=1).sum()
        assert (ends[:, 0] * (1 if inside else -1)).min() > -0.02 and len(ends) == 2 * int(row["hatch_vectors"])
        assert length == pytest.approx(100 / (0.1 if inside else 0.4), rel=0.08)
    assert rows[0]["hatch_speed_mm_s"] != rows[1]["hatch_speed_mm_s"] and sff.verify(project.out)["ok"]


@pytest.mark.parametrize("file_format", ["prusa_project", "orca_project"])
def test_a_project_s_estimates_follow_a_part_s_settings_and_regions(project, file_format):
    half = "region r { where = along(y) > 0 mm; infill = 100 % }"
    plans = [build(project, own, f"format = {file_format}")[0] for own in ("", "infill = 100 %", half)]
    for key in ("time_s", "material_mm3"):
        sparse, solid, mixed = (plan[key] for plan in plans)
        assert solid > 1.1 * sparse and mixed == pytest.approx((sparse + solid) / 2, rel=0.02)
    assert sff.verify(project.out)["ok"]


@pytest.mark.skipif(not shutil.which("prusa-slicer"), reason="needs PrusaSlicer")
def test_prusaslicer_slices_a_part_s_settings_and_its_modifiers(project):
    plan, file = build(project, f"outer_wall_speed = 13 mm/s; {BOSS}{TIP}", "format = prusa_project")
    sliced = project.folder / "sliced.gcode"
    subprocess.run(["prusa-slicer", "-g", "--dont-arrange", file, "-o", sliced], check=True, capture_output=True)
    points, rows, areas = sampled(plan, sliced, MIDDLE)
    assert rows["speed"][rows["role"] == "External perimeter"].max() == 13
    assert np.minimum(points[:, 0] - 8, points[:, 1])[rows["speed"] == 21].min() > -0.3
    from_bore = np.hypot(points[:, 0] + 8, points[:, 1]) - 4
    assert areas[from_bore < 3.8].sum() == pytest.approx(np.pi * (7.8**2 - 4**2), rel=0.08)
