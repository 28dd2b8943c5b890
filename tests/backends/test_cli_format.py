import numpy as np
import pytest
import shapely

import sff
from helpers.decode import cli_seconds, cli_volume, read_cli, read_sheet
from helpers.project import job, thicknesses

FLAT = "orientation = up(z)"
BARE = "supports = none; layers = [0.1] mm"
RING = "box(20 mm, 10 mm, 1 mm) - move(cylinder(6 mm, 3 mm), [4, 0, -1] mm)"
# The working curve's test case: these give 314.5 mm/s and a line of 0.2534 mm at a cure depth of 0.3 mm.
CURVE = "material r extends sl_5170 { penetration_depth = 0.146 mm; critical_exposure = 5.2 mJ/cm2 }"
CURED = f"{BARE}; material = r; laser_power = 20 mW; contour_overcure = 0.2 mm"


def test_speeds_follow_the_working_curve_and_contours_are_set_in(project):
    _, file = project.build(job(RING, FLAT, f"{CURED}; hatch_overcure = 0.2 mm; hatch_spacing = 0.3 mm", top=CURVE))
    (header, layers), row = read_cli(file), read_sheet(file)[4]
    assert (row["contour_speed_mm_s"], row["hatch_speed_mm_s"]) == pytest.approx((314.5, 314.5), abs=0.06)
    assert 2 * row["beam_offset_mm"] == pytest.approx(0.2534, abs=1e-4)
    rings = dict(zip(layers[4].directions, map(shapely.LinearRing, layers[4].contours)))
    assert rings[1].is_ccw and not rings[0].is_ccw
    assert rings[1].bounds == pytest.approx((115.1267, 120.1267, 134.8733, 129.8733), abs=1e-3)
    assert np.hypot(*(np.array(rings[0].coords) - [129, 125]).T) == pytest.approx(3.1267, abs=6e-3)
    assert header["DIMENSION"] == "115,120,0,135,130,1" and [each.top for each in layers][:2] == [0.1, 0.2]


def test_close_hatches_share_their_exposure(project):
    _, file = project.build(job(RING, FLAT, f"{CURED}; hatch_overcure = 0.2 mm", top=CURVE))
    mean_exposure = 20 / read_sheet(file)[0]["hatch_speed_mm_s"] / 0.1
    assert 0.146 * np.log(mean_exposure / 0.052) == pytest.approx(0.3, abs=1e-4)


def test_binary_and_text_hold_the_same_drawing(project):
    text = read_cli(project.build(job(RING, FLAT, BARE))[1])[1]
    header, binary = read_cli(project.build(job(RING, FLAT, f"{BARE}; format = cli_binary"))[1])
    assert "BINARY" in header
    for a, b in zip(text, binary, strict=True):
        assert (a.top, a.directions) == (b.top, b.directions)
        for mine, theirs in zip(a.contours + a.hatches, b.contours + b.hatches, strict=True):
            assert np.abs(mine - theirs).max() < 1e-4


def test_adaptive_layers_keep_the_volume_and_the_time(project):
    shape = "cylinder(16 mm, 6 mm) | move(cone(16 mm, 4 mm, 4 mm), [0, 0, 6] mm)"
    plan, file = project.build(job(shape, f"{FLAT}; cusp all <= 50 um required", "supports = none"))
    assert np.diff([0, *(each.top for each in read_cli(file)[1])]) == pytest.approx(thicknesses(plan))
    assert len({row["contour_speed_mm_s"] for row in read_sheet(file)}) == len(set(thicknesses(plan))) > 1
    assert cli_volume(file) == pytest.approx(np.pi * (384 + 4 / 3 * 84), rel=3e-3)
    assert cli_seconds(file) == pytest.approx(plan["time_s"], rel=0.01)


def test_skins_are_where_no_neighbour_covers(project):
    _, file = project.build(job("box(20 mm, 10 mm, 1 mm) | box(10 mm, 10 mm, 2 mm)", FLAT, BARE))
    assert [int(row["layer"]) for row in read_sheet(file) if row["fill_vectors"]] == [1, 10, 20]
    fills = read_cli(file)[1][9].hatches[1]
    assert np.abs(fills[:, ::2] - 125).min() >= 5
    assert np.hypot(*(fills[:, 2:] - fills[:, :2]).T).sum() * 0.1 == pytest.approx(2 * 4.87 * 9.74, rel=0.03)


def test_a_large_plane_slows_the_recoat_in_the_file(project):
    shape = "box(10 mm, 10 mm, 6 mm) | move(box(50 mm, 50 mm, 2 mm), [0, 0, 2] mm)"
    plan, file = project.build(job(shape, FLAT, f"{BARE}; z_wait = 5 s; sweep_period = 6 s"))
    recoats = [(row["sweep_period_s"], row["z_wait_s"]) for row in read_sheet(file)]
    assert recoats == [(15, 30) if 16 <= layer < 24 or 36 <= layer < 44 else (6, 5) for layer in range(60)]
    assert plan["plates"][0]["slow_layers"] == [[17, 24], [37, 44]]
    assert cli_seconds(file) == pytest.approx(plan["time_s"], rel=0.01)


def test_a_wall_thinner_than_the_beam_is_drawn_with_a_warning(project):
    _, file = project.build(job("box(5 mm, 5 mm, 1 mm) | box(20 mm, 0.15 mm, 1 mm)", FLAT, BARE))
    drawn = shapely.MultiLineString(read_cli(file)[1][3].contours)
    assert max(drawn.distance(shapely.Point(x, 125)) for x in (115.2, 120, 130, 134.8)) < 0.06
    assert [each.code for each in project.warnings] == ["W0501"]


def test_a_spec_may_replace_the_template(project):
    (project.folder / "mine.j2").write_text(
        "{% for each in layers %}{{ each.z_mm }}:{{ each.contours | length }} {% endfor %}"
    )
    assert project.build(job(RING, FLAT, f'{BARE}; template = "mine.j2"'))[1].read_text().startswith("0.1:2 0.2:2 ")


@pytest.mark.parametrize(
    ("template", "says"),
    [
        ("\n{{ nothing }}", "mine.j2:2"),
        ("{% for %}", "mine.j2:1"),
        ("{{ label.__class__.__mro__ }}", "unsafe"),
        ("no layers", "does not write every layer"),
    ],
)
def test_a_faulty_template_writes_nothing(project, template, says):
    (project.folder / "mine.j2").write_text(template)
    with pytest.raises(sff.SffError, match=says):
        project.build(job(RING, FLAT, f'{BARE}; template = "mine.j2"'))
    assert not project.out.exists()
