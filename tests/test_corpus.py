"""Real parts, end to end."""

import pytest

import sff
from helpers.corpus import MECHANICAL, facts
from helpers.decode import cli_volume, mask_volume
from helpers.project import job


@pytest.mark.parametrize("name", sorted(set(MECHANICAL) - {"plate_holes"}))
def test_a_part_keeps_its_volume_in_a_mask_file(project, corpus, name):
    machine = "elegoo_saturn_3" if name == "prusa_spool_holder" else "prusa_sl1s"
    text = job(f'file("{corpus}/mechanical/{name}.stl")', "", "supports = none; layers = [0.1] mm", machine=machine)
    expected = float(facts(corpus)[f"mechanical/{name}.stl"]["volume_mm3"])
    assert mask_volume(project.build(text)[1]) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("name", ["prusa_y_rod_holder", "voron_front_bed_mount"])
def test_a_part_keeps_its_volume_under_the_laser(project, corpus, name):
    _, file = project.build(job(f'file("{corpus}/mechanical/{name}.stl")', "", "supports = none"))
    assert cli_volume(file) == pytest.approx(float(facts(corpus)[f"mechanical/{name}.stl"]["volume_mm3"]), rel=0.01)


def test_a_part_that_does_not_fit_is_refused(project, corpus):
    fault = project.error(job(f'file("{corpus}/mechanical/plate_holes.stl")', machine="elegoo_saturn_3"), sff.plan)
    assert fault.code == "E0401" and "203.2 x 304.8 x 12.7 mm" in fault.label
