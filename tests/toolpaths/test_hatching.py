import numpy as np
import pytest
import shapely

from helpers.decode import cli_seconds, drawing_seconds, read_cli, read_sheet
from helpers.project import job

STRATEGIES = ["raster", "longest_edge", "adaptive_longest_edge", "spiral", "medial"]
# A turned L with a bore and a slot, and a disc apart from it.
SHAPE = (
    "rotate((box(24 mm, 6 mm, 0.3 mm) | move(box(5 mm, 16 mm, 0.3 mm), [-9.5, 5, 0] mm))"
    " - cylinder(3 mm, 1 mm) - move(box(1 mm, 6 mm, 1 mm), [-9.5, 8, 0] mm), z, 25 deg)"
    " | move(cylinder(5 mm, 0.3 mm), [2, 10, 0] mm)"
)
SPACING = 0.2


def drawn(project, scan, shape=SHAPE):
    target = f"supports = none; layers = [0.1] mm; hatch_spacing = {SPACING} mm; scan = {scan}"
    plan, file = project.build(job(shape, "orientation = up(z)", target))
    return plan, file, read_cli(file)[1][1]


@pytest.mark.parametrize("scan", [*STRATEGIES, "auto"])
def test_each_strategy_covers_the_section_once_and_stays_inside(project, scan):
    plan, file, layer = drawn(project, scan)
    region, lines = layer.region(), shapely.MultiLineString(list(layer.hatches[0].reshape(-1, 2, 2)))
    assert region.buffer(0.005).contains(lines)
    cured = shapely.union_all(shapely.buffer([*lines.geoms, region.boundary], SPACING * 0.55, quad_segs=2))
    assert (region - cured).area < 0.01 * region.area and region.within(cured.buffer(SPACING * 0.5))
    assert lines.length * SPACING == pytest.approx(region.area, rel=0.03)
    assert cli_seconds(file) == pytest.approx(plan["time_s"], rel=0.03)


def angles(vectors):
    sides = vectors[:, 2:] - vectors[:, :2]
    return set(np.round(np.degrees(np.arctan2(*sides[np.hypot(*sides.T) > 1, ::-1].T))) % 180)


def test_longest_edges_set_the_direction(project):
    shape = SHAPE.rpartition(" | ")[0]
    assert angles(drawn(project, "longest_edge", shape)[2].hatches[0]) == {25}
    assert {25, 115} <= angles(drawn(project, "adaptive_longest_edge", shape)[2].hatches[0])


@pytest.mark.parametrize("scan", ["spiral", "medial"])
def test_round_strategies_work_outward_with_few_jumps(project, scan):
    vectors = drawn(project, scan, "cylinder(10 mm, 0.3 mm)")[2].hatches[0]
    radii = np.hypot(*(vectors[:, :2] - 125).T)
    assert radii[0] < 2 * SPACING and radii[-1] > 4.5 and np.diff(radii).min() > -SPACING / 2
    assert drawing_seconds(vectors, np.inf, 1) < len(vectors) / 15


def test_auto_is_the_fastest(project):
    times = {}
    for scan in [*STRATEGIES, "auto"]:
        _, file, layer = drawn(project, scan)
        row = read_sheet(file)[1]
        times[scan] = drawing_seconds(layer.hatches[0], row["hatch_speed_mm_s"], row["vector_delay_s"])
    assert times["auto"] == pytest.approx(min(times.values()), rel=1e-3)


def test_equal_volume_outlines_give_each_layer_its_volume(project):
    def worst_error(outlines):
        target = f"supports = none; layers = [0.5] mm; outlines = {outlines}"
        _, file = project.build(job("cone(40 mm, 4 mm, 1.5 mm)", "orientation = up(z)", target))
        offset = read_sheet(file)[0]["beam_offset_mm"]
        areas = [layer.region().buffer(offset).area for layer in read_cli(file)[1]]
        exact = [np.pi / 3 * (a * a + a * b + b * b) for a, b in ((20, 14), (14, 8), (8, 2))]
        return np.abs(np.divide(areas, exact) - 1).max()

    assert worst_error("equal_volume") < 0.01 and worst_error("mid_plane") > 0.1
