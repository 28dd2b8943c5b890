"""Toolpaths, judged from the decoded file."""

import numpy as np
import pytest

import sff
from helpers import gcode
from helpers.gcode import at
from helpers.project import job, thicknesses

BOX = "box(20 mm, 16 mm, 4 mm)"
TEE = "box(4 mm, 10 mm, 5 mm) | move(box(20 mm, 10 mm, 1 mm), [0, 0, 5] mm)"
GATE = "box({0} mm + 8 mm, 8 mm, 5 mm) - box({0} mm, 9 mm, 3 mm)"
WALLS = ("External perimeter", "Perimeter", "Overhang perimeter")


def build(project, shape, target="", part="", layers="[0.2] mm", machine="prusa_mk3s"):
    plan, file = project.build(
        job(shape, f"orientation = up(z); {part}", f"layers = {layers}; {target}", machine=machine)
    )
    return plan, gcode.beads(file)


def seams(rows):
    outer = rows[rows["role"] == "External perimeter"]
    first = outer[np.unique(outer["layer"], return_index=True)[1]]
    return np.column_stack([first["x0"] - 125, first["y0"] - 105])


@pytest.mark.parametrize("walls", [1, 3])
def test_walls_stand_half_a_bead_in_and_touch_each_other(project, walls):
    _, rows = build(project, BOX, f"walls = {walls}")
    laid = at(rows, 2, *WALLS)
    offsets = 10 - np.unique(np.round(laid["x1"][laid["x1"] > 133] - 125, 3))[::-1]
    assert offsets[0] == pytest.approx(0.225, abs=0.002)
    assert offsets[-1] == pytest.approx(0.225 + 0.40708 * (walls - 1), abs=0.002)
    assert gcode.volume(laid) / gcode.length(laid).sum() == pytest.approx(0.081416, rel=1e-3)
    assert laid["role"][-1] == "External perimeter"


@pytest.mark.parametrize("width", [0.3, 0.45, 0.6, 0.8, 1.0, 1.15, 1.4, 1.7, 1.9, 2.3])
def test_the_beads_of_a_narrow_ring_add_up_to_its_width(project, width):
    _, rows = build(project, f"cylinder(30 mm, 0.6 mm) - cylinder(30 mm - 2 * {width} mm, 1 mm)", "infill = 100 %")
    filled = gcode.volume(at(rows, 0.4)) / 0.2 / (np.pi * (30 - width))
    assert filled == pytest.approx(width - 0.043, abs=0.085)  # less the hollows between the round sides of layers


def test_a_wall_thinner_than_a_bead_is_laid_with_a_warning(project):
    _, rows = build(project, "box(5 mm, 5 mm, 1 mm) | box(25 mm, 0.15 mm, 1 mm)")
    assert np.ptp(gcode.samples(at(rows, 0.6))[0][:, 0]) > 24
    assert [each.code for each in project.warnings] == ["W0501"]


def test_a_part_too_small_for_any_bead_is_an_error(project):
    assert project.error(job("box(0.1 mm, 0.1 mm, 2 mm)", "orientation = up(z)", machine="prusa_mk3s")).code == "E0403"


@pytest.mark.parametrize("thickness", [0.1, 0.2])
def test_skins_are_as_deep_in_thin_layers(project, thickness):
    _, rows = build(project, BOX, layers=f"[{thickness}] mm")
    sparse = rows["z"][rows["role"] == "Internal infill"]
    assert (sparse.min() - thickness, 4 - sparse.max()) == pytest.approx((0.6, 0.8))
    assert set(at(rows, sparse.max() + thickness)["role"]) - set(WALLS) == {"Bridge infill"}
    assert set(at(rows, 4)["role"]) - set(WALLS) == {"Top solid infill"}


@pytest.mark.parametrize("pattern", ["rectilinear", "gyroid", "grid", "cubic"])
def test_infill_has_the_density_asked(project, pattern):
    _, rows = build(project, "box(60 mm, 60 mm, 4 mm)", f"infill = 25 %; infill_pattern = {pattern}")
    sparse = rows[rows["role"] == "Internal infill"]
    points, _ = gcode.samples(sparse, 0.02)
    inner = (np.abs(points[:, :2] - [125, 105]) < 25).all(axis=1).mean()
    assert inner * gcode.volume(sparse) / (50 * 50 * 2.6) == pytest.approx(0.25, rel=0.05)


def test_infill_follows_a_field(project):
    _, rows = build(project, "box(60 mm, 60 mm, 3 mm)", "infill = where(along(x) < 0 mm, 10 %, 50 %)")
    points, _ = gcode.samples(rows[rows["role"] == "Internal infill"], 0.02)
    for middle, density in ((110, 0.1), (140, 0.5)):
        inside = (np.abs(points[:, :2] - [middle, 105]) < [12, 25]).all(axis=1)
        assert inside.sum() * 0.02 * 0.081416 / (24 * 50 * 1.6) == pytest.approx(density, rel=0.1)


def test_infill_out_of_range_names_a_point(project):
    text = job(BOX, "orientation = up(z)", "infill = along(x) / 2 mm", machine="prusa_mk3s")
    assert "`infill` is" in project.error(text).message


@pytest.mark.parametrize("angle", [0, 31])
def test_a_short_ceiling_is_bridged_from_wall_to_wall(project, angle):
    plan, rows = build(project, f"rotate({GATE.format(12)}, z, {angle} deg)", "material = petg")
    bridge = at(rows, 3.2, "Bridge infill")
    lines = bridge[gcode.length(bridge) > 10]
    assert np.degrees(np.arctan((lines["y1"] - lines["y0"]) / (lines["x1"] - lines["x0"]))) == pytest.approx(
        angle, abs=3
    )
    assert len(lines) > 12 and (lines["speed"] <= 25).all() and lines["fan"] == pytest.approx(0.5, abs=0.01)
    assert (at(rows, 3.2, "Overhang perimeter")["speed"] <= 15).all() and len(at(rows, 3.2, "Overhang perimeter"))
    assert plan["parts"]["p"]["support_mm3"] == 0 and gcode.on_air(rows) == []


@pytest.mark.parametrize(("shape", "roof"), [(TEE, 5), (GATE.format(30), 3)])
def test_a_cantilever_or_a_long_span_gets_supports_that_come_off(project, shape, roof):
    plan, rows = build(project, shape)
    supports = rows[gcode.is_support(rows)]
    assert (supports["z"].min(), supports["z"].max()) == pytest.approx((0.2, roof - 0.2))
    interface = supports["z"][supports["role"] == "Support material interface"]
    assert np.unique(interface) == pytest.approx([roof - 0.4, roof - 0.2])
    own, helping = (gcode.samples(at(each, 1), 0.05)[0] for each in (gcode.of_parts(rows), supports))
    assert np.linalg.norm(own[::5, None] - helping[::5], axis=2).min() > 0.45 + 0.25
    assert plan["parts"]["p"]["support_mm3"] == pytest.approx(gcode.volume(supports), abs=0.1)
    assert gcode.on_air(rows) == []


RISKS = {
    "a hole in a bridge": (f"{GATE.format(10)} - cylinder(0.7 mm, 6 mm)", ""),
    "slats along a bridge": (
        f"{GATE.format(5)} - move(box(0.1 mm, 9 mm, 0.4 mm), [1, 0, 3] mm)"
        " - move(box(0.1 mm, 9 mm, 0.4 mm), [-1, 0, 3] mm)",
        "",
    ),
    "a wall that steps in": ("box(14 mm, 14 mm, 2 mm) | box(12.5 mm, 12.5 mm, 4 mm)", ""),
    "four walls that step in": ("box(18 mm, 18 mm, 2 mm) | box(14.8 mm, 14.8 mm, 4 mm)", "walls = 4"),
    "two bridges side by side": (
        "box(24 mm, 20 mm, 1.4 mm) - move(box(4 mm, 14 mm, 0.4 mm), [-2.4, 0, 0] mm)"
        " - move(box(9 mm, 3 mm, 0.4 mm), [4.9, 0, 0] mm)",
        "",
    ),
    "a short fin": ("box(6 mm, 6 mm, 2 mm) | move(box(7.2 mm, 0.3 mm, 1 mm), [0, 0, 1] mm)", ""),
}


@pytest.mark.parametrize("risk", RISKS)
def test_no_bead_is_laid_on_air(project, risk):
    assert gcode.on_air(build(project, *RISKS[risk])[1]) == []


def test_the_lines_of_a_skin_over_infill_end_on_a_bead(project):
    _, rows = build(project, "box(26 mm, 12 mm, 2.4 mm) | box(18 mm, 12 mm, 4 mm)", "infill = 10 %")
    skin, under = at(rows, 1.8, "Bridge infill"), gcode.samples(at(rows, 1.6), 0.05)[0]
    gaps = np.hypot(skin["x1"][:, None] - under[:, 0], skin["y1"][:, None] - under[:, 1]).min(axis=1)
    assert len(skin) > 50 and gaps.max() < 0.5


def test_the_check_for_air_finds_an_unsupported_cantilever(project):
    assert len(gcode.on_air(build(project, TEE, "supports = none")[1])) > 100


@pytest.mark.parametrize(("top", "supported"), [(10 + 2 * 4 * 1.0, False), (10 + 2 * 4 * 2.0, True)])
def test_only_a_slope_past_the_overhang_angle_gets_supports(project, top, supported):
    plan, _ = build(project, f"cone(10 mm, {top} mm, 4 mm)")
    assert (plan["parts"]["p"]["support_mm3"] > 0) == supported


def test_seams_line_up_at_the_rear_and_keep_off_critical_faces(project):
    assert np.abs(seams(build(project, "cylinder(16 mm, 2 mm)")[1]) - [1.5, 7.6]).max() < 0.5
    found = seams(build(project, "cylinder(16 mm, 2 mm)", part="finish facing(y, within: 60 deg) <= 20 um")[1])
    assert np.ptp(found, axis=0).max() < 0.5 and found[:, 1].max() < 8 * np.cos(np.radians(60))


def test_an_outer_wall_stops_short_and_leaves_from_inside(project):
    _, file = project.build(job(BOX, "orientation = up(z)", "layers = [0.2] mm", machine="prusa_mk3s"))
    rows = gcode.moves(file)
    outer = np.flatnonzero((rows["layer"] == 5) & (rows["role"] == "External perimeter") & (rows["fed"] > 0))
    first, last, step = rows[[outer[0], outer[-1], outer[-1] + 1]]
    assert np.hypot(last["x1"] - first["x0"], last["y1"] - first["y0"]) == pytest.approx(0.06, abs=0.002)
    assert (step["fed"], step["drawn_back"]) == pytest.approx((0, 0)) and gcode.length(step) < 0.45
    assert abs(step["x1"] - 125) < 9.775 and abs(step["y1"] - 105) < 7.775


def test_a_top_is_laid_from_one_side_to_the_other(project):
    holes = "move(cylinder(5 mm, 2 mm), [5, 3, 0] mm) - move(box(3 mm, 9 mm, 2 mm), [-6, -5, 0] mm)"
    top = at(build(project, f"box(24 mm, 18 mm, 1 mm) - {holes}")[1], 1, "Top solid infill")
    ends = np.array([top["x0"] + 1j * top["y0"], top["x1"] + 1j * top["y1"]]) * np.exp(-0.25j * np.pi)
    ends = ends[:, (np.abs(ends[0].imag - ends[1].imag) < 0.003) & (gcode.length(top) > 0.8)]
    across, (low, high) = ends[0].imag, np.sort(ends.real, axis=0)
    beside = np.abs(np.abs(across[:, None] - across) - 0.407) < 0.01
    earlier, later = np.nonzero(np.triu(beside & (low[:, None] < high) & (high[:, None] > low)))
    assert len(earlier) > 80 and (across[later] > across[earlier]).all()


def test_a_top_is_not_laid_over_gap_fill(project):
    _, rows = build(project, "box(10 mm, 10 mm, 1 mm) | box(30 mm, 1.97 mm, 1 mm)")
    arm = at(rows, 1)[at(rows, 1)["x1"] > 133]
    assert set(arm["role"]) - set(WALLS) == {"Gap fill"}


def test_a_small_foot_gets_a_brim_and_everything_a_skirt(project):
    def loops(shape, target=""):
        laid = at(build(project, shape, target)[1], 0.2, "Skirt/Brim")
        return np.unique(np.round(laid["y0"][(laid["x0"] < 125) & (laid["x1"] > 125)], 1)).size

    assert (loops(BOX), loops(BOX, "skirt_loops = 0"), loops(BOX, "brim = 2 mm")) == (1, 0, 6)
    assert loops("box(3 mm, 3 mm, 3 mm)") == 11


def test_a_skirt_never_leaves_the_bed(project):
    _, rows = build(project, "box(247 mm, 4 mm, 0.4 mm)")
    assert rows["x1"].min() > 0 and rows["x1"].max() < 250 and len(at(rows, 0.2, "Skirt/Brim"))


def test_long_travels_are_retracted_and_lifted_and_beads_are_not(project):
    _, file = project.build(job(BOX, "copies = 3", "layers = [0.2] mm", machine="prusa_mk3s"))
    rows = gcode.moves(file)
    rows = rows[(rows["layer"] >= 0) & (rows["role"] != "Custom")]
    long = rows[(rows["fed"] == 0) & (gcode.length(rows) > 2.001)]
    assert long["drawn_back"] == pytest.approx(0.8) and long["z"] == pytest.approx(0.2 * long["layer"] + 0.6)
    assert rows["drawn_back"][rows["fed"] > 0] == pytest.approx(0, abs=1e-9)
    volumes = [gcode.volume(rows[rows["object"] == f"p_{copy}"]) for copy in (1, 2, 3)]
    assert volumes == pytest.approx([volumes[0]] * 3, rel=1e-3)


def test_quick_layers_are_slowed_but_not_below_the_least_speed(project):
    _, rows = build(project, "cone(24 mm, 2 mm, 14 mm)", "min_layer_time = 15 s; retraction = 0 mm; z_hop = 0 mm")
    seconds = np.bincount(rows["layer"], gcode.length(rows) / rows["speed"])
    crawls = np.array([rows["speed"][rows["layer"] == each].max() < 10.1 for each in range(len(seconds))])
    assert rows["speed"].min() >= 10 and crawls[-1] and seconds[~crawls].min() > 12.5  # travel is the rest
    assert (rows["fan"] == (rows["layer"] > 0)).all() and rows["speed"][rows["layer"] == 0].max() <= 20


def test_flow_stays_under_the_limit(project):
    _, rows = build(project, "box(60 mm, 60 mm, 2 mm)", "material = petg", machine="voron_2_250")
    long = rows[gcode.length(rows) > 0.5]
    assert 7.9 < (long["fed"] * gcode.FILAMENT_AREA / gcode.length(long) * long["speed"]).max() <= 8


def test_adaptive_layers_keep_the_volume_and_a_thick_first_layer(project):
    shape = "cylinder(16 mm, 3 mm) | move(cone(16 mm, 4 mm, 2 mm), [0, 0, 3] mm)"
    plan, rows = build(project, shape, "infill = 100 %", "cusp all <= 0.1 mm required", "[0.1, 0.2] mm")
    assert thicknesses(plan)[0] == 0.2 and thicknesses(plan)[-1] == 0.1
    assert np.unique(rows["z"]) == pytest.approx(np.cumsum(thicknesses(plan)))
    assert gcode.volume(gcode.of_parts(rows)) == pytest.approx(plan["parts"]["p"]["volume_mm3"], rel=0.01)


@pytest.mark.parametrize(("firmware", "melt"), [("marlin", 0), ("reprap", 12)])
def test_the_mix_that_leaves_the_nozzle_follows_the_composition(project, firmware, melt):
    part = "composition { red = ramp(along(x), [[-10 mm, 0 %], [10 mm, 100 %]]); blue = rest }"
    target = f"materials {{ blue = pla; red = pla }}; firmware = {firmware}; melt_volume = {melt} mm3"
    plan, rows = build(project, "box(20 mm, 10 mm, 1 mm)", target, part, machine="marlin_mixer")
    assert rows["mix"].sum(axis=1) == pytest.approx(1) and not rows["mix"][:, 2].any()
    fed = rows["fed"] * gcode.FILAMENT_AREA
    leaving = rows["mix"][np.searchsorted(np.cumsum(fed), np.cumsum(fed) - fed / 2 - melt), 1]
    errors = np.abs(leaving - ((rows["x0"] + rows["x1"]) / 2 - 100) / 20)[
        (rows["object"] == "p") & (np.cumsum(fed) > melt)
    ]
    assert errors.mean() < 0.02
    assert plan["plates"][0]["inputs_mm"] == pytest.approx(rows["fed"] @ rows["mix"], abs=0.06)


def test_filaments_that_need_different_heat_are_not_mixed(project):
    part, target = "composition { a = 50 %; b = rest }", "materials { a = pla; b = abs }"
    assert "255 degC" in project.error(job(BOX, part, target, machine="marlin_mixer")).message


def test_the_file_is_the_same_on_any_number_of_threads(project):
    text = job(TEE, "orientation = up(z)", machine="prusa_mk3s")
    one, three = (project.build(text, jobs=jobs, cache=False)[1].read_bytes() for jobs in (1, 3))
    assert one == three


def test_a_real_part_has_its_volume_and_no_bead_on_air(project, corpus):
    plan, rows = build(project, f'file("{corpus}/mechanical/prusa_y_rod_holder.stl")', "infill = 100 %")
    assert gcode.volume(gcode.of_parts(rows)) == pytest.approx(plan["parts"]["p"]["volume_mm3"], rel=0.03)
    assert gcode.on_air(rows) == []
    assert sff.verify(project.out)
