import math
import re

import numpy as np
import pytest
from manifold3d import Manifold

from helpers.revising import arrays_of, export, moved, planted_edits, read, rod
from sff.diff.shapes.comparison import compare_solids
from sff.geometry.core.mesh import Mesh
from sff.geometry.features.segmentation import recognise

Z = (0, 0, 1)


def bracket(bore=12.0, holes=((5, 5), (35, 5)), length=40):
    """It has no plane of symmetry."""
    solid = Manifold.cube((length, 30, 4)) + Manifold.cube((4, 18, 16)) - rod((22, 18, 0), Z, bore, 20)
    for x, y in holes:
        solid -= rod((x + 2, y, 0), Z, 3, 20)
    return solid


def compare(old, new):
    return compare_solids(*(recognise(Mesh(*arrays_of(solid))) for solid in (old, new))).document


def texts(document):
    return [edit["text"] for edit in document["edits"]]


def test_the_motion_is_the_one_that_was_applied():
    new, matrix = moved(bracket(), 1)
    found = compare(bracket(), new.refine(2))  # no triangle is left as it was
    assert found["verdict"] == "same" and np.array(found["matrix"])[:3] == pytest.approx(matrix, abs=1e-3)


@pytest.mark.parametrize("solid", [Manifold.cube((10, 10, 10)), rod((0, 0, 0), Z, 20, 6), Manifold.sphere(8, 24)])
def test_a_symmetric_part_takes_the_least_turn(solid):
    assert compare(solid, solid.translate((50, 0, 0)))["motion"] == "moved 50 mm along +x"
    assert compare(solid, moved(solid.mirror((1, 0, 0)), 2)[0])["verdict"] == "same"


def test_one_small_hole_fixes_the_turn_of_a_disc():
    disc = rod((0, 0, 0), Z, 60, 3, 180) - rod((25, 0, 1.5), Z, 1, 2, 12)
    assert compare(disc, disc.rotate((0, 0, 37)))["motion"].startswith("turned 37 deg about +z")


def test_a_mirror_image_or_another_scale_is_not_the_same_shape():
    assert compare(bracket(), moved(bracket().mirror((0, 1, 0)), 3)[0])["verdict"] == "mirrored"
    assert compare(bracket(), bracket().scale((1.01,) * 3))["scale"] == pytest.approx(1.01)
    edited = compare(bracket(), bracket(bore=13).mirror((0, 1, 0)))
    assert edited["mirrored"] and texts(edited) == ["hole widened from 12 to 13 mm"]


@pytest.mark.parametrize(
    ("new", "said"),
    [
        (bracket(bore=12.05), "hole widened from 12 to 12.05 mm"),
        (bracket(holes=((5, 6), (35, 6))), "2 holes of 3 mm moved 1 mm along +y"),
        (bracket(holes=((5, 5),)), "hole of 3 mm removed, along z"),
        (bracket() - rod((7, 5, 4), Z, 5, 3), "counterbore of 5 mm added, along z"),
        (bracket() + rod((34, 25, 5), Z, 4, 6), "pin of 4 mm added, along z"),
        (bracket() + Manifold.cube((20, 2, 6)).translate((10, 27, 3)), "rib of 20 x 5 x 2 mm added"),
        (bracket() - Manifold.cube((12, 2, 9)).translate((14, 4, -1)), "slot of 12 x 4 x 2 mm cut"),
        (bracket(length=41), "face of 30 x 4 mm moved out by 1 mm"),
    ],
)
def test_an_edit_is_named_and_its_volume_adds_up(new, said):
    found = compare(bracket(), new)
    assert texts(found) == [said] and found["motion"] == ""
    change = new.volume() - bracket().volume()
    assert found["added_mm3"] - found["removed_mm3"] == pytest.approx(change, rel=0.02, abs=0.05)


def test_edits_of_a_part_that_also_moved_come_largest_first():
    edited = bracket(bore=12.5) + Manifold.cube((20, 2, 6)).translate((10, 27, 3))
    new, matrix = moved(edited, 4)
    rib, bore = compare(bracket(), new)["edits"]
    assert rib["added_mm3"] == pytest.approx(200, rel=0.005)
    assert bore["removed_mm3"] == pytest.approx(math.pi * (6.25**2 - 6**2) * 4, rel=0.01)
    assert bore["positions_mm"][0] == pytest.approx(matrix @ [22, 18, 2, 1], abs=0.06)


def test_other_facets_are_no_edit():
    old, new = (Manifold.cube((20, 20, 5)) - rod((9, 8, 0), Z, 10, 20, sides) for sides in (32, 50))
    found = compare(old, new)
    assert found["verdict"] == "refaceted" and 0.01 < found["apart_mm"] <= 5 * (1 - math.cos(math.pi / 32)) + 1e-4


def test_edits_planted_in_a_real_part(corpus, tmp_path):
    solid = read(corpus / "mechanical/frame_guide.stl")
    edits = planted_edits(solid)
    assert len(edits) == 4
    for seed, (edited, words) in enumerate(edits.values()):
        new = read(export(moved(edited, seed)[0], tmp_path / "new.stl"))
        (text,) = texts(compare_solids(solid, new).document)
        assert re.search(words, text)
