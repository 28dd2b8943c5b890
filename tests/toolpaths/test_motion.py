"""Travel, wipes, arcs, seams, accelerations and infill patterns, judged from the decoded file."""

import numpy as np
import pytest
import shapely

from helpers import gcode
from helpers.project import job
from sff.toolpaths.filament.motion.simplify import simplified
from sff.toolpaths.filament.strokes import Role, strokes_of

PLATE = "box(40 mm, 30 mm, 1.6 mm) - cylinder(14 mm, 9 mm) - move(box(4 mm, 22 mm, 9 mm), [13, 6, 0] mm)"


def build(project, shape, target="", machine="prusa_mk3s", part=""):
    text = job(shape, f"orientation = up(z); {part}", f"layers = [0.2] mm; {target}", machine=machine)
    plan, file = project.build(text)
    assert gcode.faults(plan, file) == []
    assert gcode.figures(plan, file)["time_s"] == pytest.approx(plan["time_s"], rel=3e-3)
    rows = gcode.moves(file)
    return plan, file, rows[(rows["layer"] >= 0) & (rows["role"] != "Custom")]


def lines(rows):
    return shapely.linestrings(np.column_stack([rows[key] for key in ("x0", "y0", "x1", "y1")]).reshape(-1, 2, 2))


@pytest.mark.parametrize("tolerance", [0, 0.01, 0.025])
def test_tiny_strokes_go_and_the_path_stays_within_the_tolerance(tolerance):
    random = np.random.default_rng(1)
    steps = random.choice([0.01, 0.04, 0.5], 600) * np.exp(1j * np.cumsum(random.normal(0, 0.5, 600)))
    points = np.cumsum(steps)[:, None].view(float)
    kept = simplified(strokes_of(np.c_[points[:-1], points[1:]], 0.4, Role.PERIMETER), tolerance)
    assert (kept[1:, :2] == kept[:-1, 2:4]).all() and (kept[-1, 2:4] == points[-1]).all()
    path = shapely.LineString([*kept[:, :2], kept[-1, 2:4]])
    assert shapely.distance(shapely.points(points), path).max() <= tolerance + 1e-12
    tiny = (np.hypot(*(kept[:, 2:4] - kept[:, :2]).T) < 0.05).sum()
    assert tiny < {0: 600, 0.01: 100, 0.025: 12}[tolerance] and (tolerance or len(kept) == 599)


@pytest.mark.parametrize("machine", ["prusa_mk3s", "voron_2_250", "marlin_mixer"])
def test_arcs_follow_the_same_beads_in_fewer_lines(project, machine):
    shape = "cylinder(30 mm, 0.6 mm) - cylinder(24 mm, 1 mm) - move(box(9 mm, 2 mm, 1 mm), x * 13 mm)"
    _, file, straight = build(project, shape, machine=machine)
    before = file.read_text()
    _, file, curved = build(project, shape, "arcs = true", machine)
    after = file.read_text()
    assert (
        "\nG2 " not in before and "\nG2 " in after and "\nG3 " in after and after.count("\nG") < before.count("\nG") / 2
    )
    one, other = (rows[(rows["fed"] > 0) & (rows["layer"] == 1)] for rows in (straight, curved))
    assert gcode.volume(other) == pytest.approx(gcode.volume(one), rel=1e-5)
    for rows, others in ((one, other), (other, one)):
        points = shapely.points(gcode.samples(rows, 0.3)[0][:, :2])
        assert shapely.STRtree(lines(others)).query_nearest(points, return_distance=True)[1].max() < 0.025 + 0.004


def test_travel_goes_round_holes_and_notches(project):
    part = shapely.box(105, 90, 145, 120) - shapely.Point(125, 105).buffer(7, 64) - shapely.box(136, 100, 140, 121)

    def off_the_part(target):
        rows = build(project, PLATE, target)[2]
        first = np.flatnonzero((rows["layer"] == 1) & (rows["fed"] > 0))[0]
        rows = rows[first:][rows["fed"][first:] <= 0]
        return shapely.length(shapely.difference(lines(rows), part.buffer(-0.15)))

    straight, around = off_the_part("max_detour = 0 mm"), off_the_part("max_detour = 99 mm")
    assert straight.sum() > 50 and around.sum() == 0


def test_a_detour_stays_over_the_bed(project):
    pins = " | ".join(f"move(box(5 mm, 1.2 mm, 1 mm), [{x}, 0, 0] mm)" for x in (-9, 0, 9))
    rows = build(project, pins, "margin = 0 mm; brim = 0 mm; skirt_loops = 0", "ender_3_v2", "place = [99, 0.6] mm")[2]
    assert rows["y1"].min() >= 0


@pytest.mark.parametrize("first", [0, 70])
def test_a_wipe_retracts_over_what_was_just_laid(project, first):
    rows = build(project, PLATE, f"wipe = 2 mm; retract_before_wipe = {first} %; deretraction_speed = 20 mm/s")[2]
    wipes = rows[rows["fed"] < 0]
    assert len(wipes) > 30 and wipes["drawn_back"].min() == pytest.approx(0.8 * first / 100, abs=1e-9)
    assert -wipes["fed"] / gcode.length(wipes) == pytest.approx(0.4 * (1 - first / 100), rel=0.02)
    assert (-wipes["fed"] / gcode.length(wipes) * wipes["speed"]).max() < 35.5
    assert rows["drawn_back"][rows["fed"] > 0] == pytest.approx(0, abs=1e-6)
    for layer in (0, 4):
        laid = shapely.union_all(shapely.buffer(lines(rows[(rows["fed"] > 0) & (rows["layer"] == layer)]), 0.25))
        assert shapely.contains(laid, lines(wipes[wipes["layer"] == layer])).all()
    assert "G1 E0.8 F1200\n" in (project.folder / "out/t.gcode").read_text()
    assert build(project, PLATE, "wipe = 0 mm")[2]["fed"].min() == 0


def test_each_choice_of_seam(project):
    def seams(style, part=""):
        shape = "cylinder(20 mm, 3 mm) - move(box(4 mm, 4 mm, 3 mm), y * -10 mm)"
        rows = build(project, shape, f"seam = {style}; first_layer_compensation = 0 mm", part=part)[2]
        outer = rows[(rows["role"] == "External perimeter") & (rows["fed"] > 0)]
        first = outer[np.unique(outer["layer"], return_index=True)[1]]
        return first["x0"] - 125 + 1j * (first["y0"] - 105), gcode.length(rows[rows["fed"] == 0]).sum()

    (rear, far), (aligned, _), (random, _), (_, near) = map(seams, ("rear", "aligned", "random", "nearest"))
    assert rear.imag.min() > 9 and np.abs(aligned - aligned[0]).max() < 0.3 and aligned.imag.max() < -7
    assert len(set(np.floor(np.angle(random) / (np.pi / 2)))) == 4 and near < 0.9 * far
    for style in ("random", "nearest"):
        assert seams(style, "keep_clear facing(y, within: 80 deg) & cylindrical()")[0].imag.max() < 2


@pytest.mark.parametrize("firmware", ["marlin", "klipper"])
def test_each_feature_has_its_acceleration_and_the_time_follows(project, firmware):
    wanted = {"External perimeter": 300, "Perimeter": 400, "Internal infill": 500, "Solid infill": 600}
    wanted |= {"Top solid infill": 700, "first": 200, "travel": 1000}
    names = "outer_wall", "wall", "infill", "solid", "top", "first_layer", "travel"
    settings = "; ".join(f"{name}_acceleration = {value} mm/s2" for name, value in zip(names, wanted.values()))
    common = f"firmware = {firmware}; min_layer_time = 0 s"
    quick = build(project, "box(20 mm, 20 mm, 2.4 mm)", common)[0]["time_s"]
    plan, file, _ = build(project, "box(20 mm, 20 mm, 2.4 mm)", f"{common}; {settings.replace('1000', '9000')}")
    now, role, found = {}, "", {}
    for number, layer in enumerate(file.read_text().rpartition(";TYPE:Custom")[0].split(";LAYER_CHANGE")):
        for line in layer.splitlines():
            role = line[6:] if line.startswith(";TYPE:") else role
            for word in line.split()[1:] * line.startswith("M204"):
                now |= dict.fromkeys("PT" if word[0] == "S" else word[0], int(word[1:]))
            if number and line.startswith("G1 X") and " E-" not in line:
                kind = "travel" if " E" not in line else role if number > 1 else "first"
                found.setdefault(kind, set()).add(now["T" if kind == "travel" else "P"])
    assert {kind: found[kind] for kind in wanted} == {kind: {value} for kind, value in wanted.items()}
    assert plan["time_s"] > 1.03 * quick


def test_a_lower_acceleration_bounds_the_built_in_ones_of_features(project):
    text = build(project, "box(9 mm, 9 mm, 0.6 mm)", "acceleration = 700 mm/s2", "voron_2_250")[1].read_text()
    assert {line for line in text.splitlines() if line.startswith("M204")} == {"M204 S700"}


@pytest.mark.parametrize(("pattern", "directions"), [("grid", 2), ("cubic", 3)])
def test_crossing_patterns_are_joined_and_lay_no_bead_twice(project, pattern, directions):
    rows = build(project, PLATE.replace("1.6", "2.4"), f"infill_pattern = {pattern}; infill = 20 %")[2]
    rows = rows[(rows["role"] == "Internal infill") & (rows["fed"] > 0)]
    layers = [rows[rows["layer"] == layer] for layer in (4, 5)]
    angles = np.degrees(np.arctan2(rows["y1"] - rows["y0"], rows["x1"] - rows["x0"])).round() % 180
    assert len(set(angles[(gcode.length(rows) > 5) & (angles % 90 > 0)])) == directions
    for layer in layers:
        assert shapely.union_all(lines(layer), grid_size=0.01).length > 0.995 * gcode.length(layer).sum()
        assert (np.hypot(layer["x0"][1:] - layer["x1"][:-1], layer["y0"][1:] - layer["y1"][:-1]) > 0).sum() < 12
    long = layers[1][(gcode.length(layers[1]) > 9) & (np.abs(layers[1]["x1"] - layers[1]["x0"]) > 1)]
    middles = shapely.centroid(lines(long))
    shift = np.median(shapely.distance(middles, shapely.union_all(lines(layers[0]))))
    assert shift == pytest.approx(0.2 / 2**0.5 * (pattern == "cubic"), abs=0.005)


def test_infill_round_a_solid_spot_is_even_and_joined(project):
    def infill(field):
        _, file, rows = build(project, "box(60 mm, 30 mm, 3 mm)", f"infill = {field}", "voron_2_250")
        return rows[(rows["role"] == "Internal infill") & (rows["fed"] > 0)], file.read_text().count("G1 E0.8")

    (rows, retractions), (_, plain) = infill("where(inside(cylinder(14 mm, 10 mm)), 100 %, 15 %)"), infill("15 %")
    assert retractions < 2.5 * plain
    rows = rows[rows["layer"] == 6]
    ends = (np.array([rows["x0"] + 1j * rows["y0"], rows["x1"] + 1j * rows["y1"]]) - 125 - 125j) / np.exp(0.25j * np.pi)
    straight = (np.abs(ends[0].imag - ends[1].imag) < 0.003) & (gcode.length(rows) > 3)
    for chosen, density in ((np.abs(ends).max(axis=0) > 9, 0.15), (np.abs(ends).max(axis=0) < 7.4, 1)):
        gaps = np.diff(np.sort(ends[0].imag[straight & chosen]))
        assert gaps[gaps > 0.01] == pytest.approx(0.40708 / density, abs=0.005) and len(gaps) > 15


def test_a_steep_field_keeps_its_sparse_core_and_about_its_material(project):
    rows = build(project, "box(30 mm, 30 mm, 16 mm)", "infill = ramp(depth(), [[2 mm, 60 %], [8 mm, 10 %]])")[2]
    points, _ = gcode.samples(
        rows[(rows["role"] == "Internal infill") & (rows["fed"] > 0) & (rows["layer"] == 40)], 0.02
    )
    depths = 15 - np.abs(points[:, :2] - [125, 105]).max(axis=1)
    assert (depths > 8).sum() * 0.02 * 0.40708 / 14**2 < 0.15
    sides = np.arange(0.005, 14.14, 0.01)
    wanted = (8 * sides * 0.01 * np.interp(15 - sides, [2, 8], [0.6, 0.1])).sum()
    assert len(points) * 0.02 * 0.40708 == pytest.approx(wanted, rel=0.25)


@pytest.mark.parametrize("pattern", ["rectilinear", "grid"])
def test_infill_under_a_ramp_follows_it(project, pattern):
    field = "ramp(along(x), [[-45 mm, 10 %], [45 mm, 70 %]])"
    rows = build(project, "box(100 mm, 50 mm, 2.4 mm)", f"infill = {field}; infill_pattern = {pattern}")[2]
    points, _ = gcode.samples(
        rows[(rows["role"] == "Internal infill") & (rows["fed"] > 0) & (rows["layer"] == 5)], 0.02
    )
    for middle in (-30, 0, 30):
        inside = (np.abs(points[:, :2] - [125 + middle, 105]) < [15, 22]).all(axis=1)
        assert inside.sum() * 0.02 * 0.40708 / (30 * 44) == pytest.approx(0.4 + middle / 150, abs=0.06)
