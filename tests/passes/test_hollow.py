import numpy as np
import pytest
from scipy import ndimage

from helpers.decode import mask_volume, read_masks
from helpers.project import job

FLAT = "orientation = up(z)"
# Pixels as large as the layers, so that a whole build is a small block of cubes.
COARSE = """machine m extends prusa_sl1s {
  build_volume = [40, 40, 60] mm; pixels = [200, 200]; layers = [0.2] mm; thinnest_wall = 0 mm
}"""
ARCH = "box(30 mm, 10 mm, 20 mm) - box(10 mm, 10 mm, 10 mm)"


def voxels(project, shape, part, target=""):
    plan, file = project.build(job(shape, f"{FLAT}; {part}", target, machine="m", top=COARSE))
    masks = read_masks(file)
    return plan, file, np.array([masks.image(layer) >= 128 for layer in range(len(masks.thicknesses))])


def held_resin(solid):
    """In mm3: air that no level or falling path joins to the side of the vat. The plate is a seal."""
    drains, held = np.zeros(solid.shape[1:], bool), 0
    for layer in solid:
        labels = ndimage.label(~layer)[0]
        drains = np.isin(labels, [labels[0, 0], *np.unique(labels[drains])]) & ~layer
        held += (~layer & ~drains).sum()
    return held * 0.2**3


def test_the_wall_is_even_and_the_plan_has_the_volume(project):
    plan, file, solid = voxels(project, "sphere(24 mm)", "hollow = 2 mm", "supports = none")
    part = plan["parts"]["p"]
    holes = len(part["hollow"]["holes"]) * np.pi * 1.5**2 * 2
    assert part["volume_mm3"] == pytest.approx(4 / 3 * np.pi * (12**3 - 10**3) - holes, rel=0.025)
    assert mask_volume(file) == pytest.approx(plan["material_mm3"], rel=0.01)
    rows, columns = np.indices(solid.shape[1:]) * 0.2 - 19.9
    for layer in (40, 60, 80):
        radii = np.sqrt(rows**2 + columns**2 + (layer * 0.2 - 11.9) ** 2)
        assert solid[layer][np.abs(radii - 11) < 0.85].all() and not solid[layer][np.abs(radii - 11) > 1.15].any()


@pytest.mark.parametrize("supports", ["auto", "none"])
def test_each_leg_drains_and_the_top_is_vented(project, supports):
    plan, _, solid = voxels(project, ARCH, "hollow = 1.5 mm", f"supports = {supports}")
    holes = plan["parts"]["p"]["hollow"]["holes"]
    assert sorted((each["kind"], each["at_mm"][2] > 15) for each in holes) == [*[("drain", False)] * 2, ("vent", True)]
    assert {each["direction"][2] for each in holes[:2]} == {-1 if supports == "auto" else 0}
    assert plan["parts"]["p"]["hollow"]["removed_mm3"] == pytest.approx(7 * (27 * 17 - 13 * 10), rel=0.03)
    assert held_resin(solid[int(supports == "auto") * 15 :]) < 1  # the raft has hollows of its own


def test_holes_keep_off_protected_faces(project):
    plan = project.plan(
        job("box(14 mm, 14 mm, 14 mm)", f"{FLAT}; hollow = 2 mm; keep_clear all - planar(normal: x)", "supports = none")
    )
    assert [each["at_mm"][0] for each in plan["parts"]["p"]["hollow"]["holes"]] == [7, 7]


@pytest.mark.parametrize(
    ("size", "part", "words"),
    [
        (5, "", "no cavity large enough"),
        (3, "", "no cavity large enough"),
        (14, "keep_clear all", "no hole could drain"),
    ],
)
def test_what_cannot_drain_stays_solid(project, size, part, words):
    plan = project.plan(
        job(f"box({size} mm, {size} mm, {size} mm)", f"{FLAT}; hollow = 2 mm; {part}", "supports = none")
    )
    (warning,) = project.warnings
    assert plan["parts"]["p"]["volume_mm3"] == size**3
    assert warning.code == "W0405" and words in warning.message + warning.label


def test_hollowing_is_refused_where_it_cannot_be_done(project):
    assert project.error(job("box(20 mm, 20 mm, 20 mm)", "hollow = 2 mm", machine="prusa_mk3s")).code == "E0205"
    fault = project.error(job("box(200 mm, 200 mm, 200 mm)", f"{FLAT}; hollow = 0.1 mm", "supports = none"))
    assert fault.code == "E0108" and "0.93 mm or more" in fault.help
