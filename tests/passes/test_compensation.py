import numpy as np
import pytest

from helpers.decode import read_masks
from helpers.project import job

PINNED, BARE = "orientation = up(z)", "supports = none; layers = [0.1] mm"


def test_shrinkage_scales_the_layers_and_the_matrix(project):
    settings = f"{BARE}; shrinkage_xy = 4 %; shrinkage_z = -5 %"
    plan, path = project.build(job("box(4.2 mm, 9.6 mm, 12 mm)", "orientation = up(x)", settings, machine="prusa_sl1s"))
    masks = read_masks(path)
    assert len(masks.thicknesses) == 40
    assert masks.area(20) == pytest.approx(10 * 12.5, rel=2e-3)
    matrix = np.array(plan["plates"][0]["placements"][0]["matrix"])
    corners = np.array([[-2.1, -4.8, 0, 1], [2.1, 4.8, 12, 1]]) @ matrix.T
    assert sorted(np.ptp(corners[:, :2], axis=0)) == pytest.approx([10, 12.5])
    assert sorted(corners[:, 2]) == pytest.approx([0, 4], abs=1e-6)
    assert plan["material_mm3"] == pytest.approx(500)


@pytest.mark.parametrize("grown", [0.1, -0.1])
def test_compensation_moves_outlines_and_holes(project, grown):
    settings = f"{BARE}; xy_compensation = {grown} mm; first_layer_compensation = -0.2 mm"
    shape = "box(10 mm, 10 mm, 2 mm) - box(4 mm, 4 mm, 2 mm)"
    masks = read_masks(project.build(job(shape, PINNED, settings, machine="prusa_sl1s"))[1])
    for layer, moved in ((0, grown - 0.2), (19, grown)):
        assert masks.area(layer) == pytest.approx((10 + 2 * moved) ** 2 - (4 - 2 * moved) ** 2, rel=2e-3)
    assert masks.area(0) < masks.area(6) < masks.area(19)


@pytest.mark.parametrize("setting", ["shrinkage_xy = 1 %", "shrinkage_z = 1 %", "xy_compensation = 0.3 mm"])
def test_a_part_must_fit_as_it_is_built(project, setting):
    shape = "box(249.5 mm, 249.5 mm, 249 mm)"
    project.plan(job(shape, PINNED, BARE))
    assert project.error(job(shape, PINNED, f"{BARE}; {setting}")).code == "E0401"
