"""Real parts, end to end. benchmarks/real_parts.py has more of them."""

from itertools import combinations
from unittest.mock import patch

import numpy as np
import pytest
import shapely

import sff
from helpers.corpus import facts
from helpers.decode import cli_volume
from helpers.project import job
from helpers.sweeps import check_mask_volume
from sff import pipeline


@pytest.mark.parametrize("name", ["prusa_y_rod_holder", "voron_front_bed_mount"])
def test_a_part_keeps_its_volume_in_a_mask_file(project, corpus, name):
    check_mask_volume(project, corpus, name)


@pytest.mark.parametrize("name", ["prusa_y_rod_holder", "voron_front_bed_mount"])
def test_a_part_keeps_its_volume_under_the_laser(project, corpus, name):
    _, file = project.build(job(f'file("{corpus}/mechanical/{name}.stl")', "", "supports = none"))
    assert cli_volume(file) == pytest.approx(float(facts(corpus)[f"mechanical/{name}.stl"]["volume_mm3"]), rel=0.01)


def test_a_part_that_does_not_fit_is_refused(project, corpus):
    fault = project.error(job(f'file("{corpus}/mechanical/plate_holes.stl")', machine="elegoo_saturn_3"), sff.plan)
    assert fault.code == "E0401" and "203.2 x 304.8 x 12.7 mm" in fault.label


def test_the_shared_plate_has_no_sealed_cavity_and_nothing_on_it_overlaps(project, corpus):
    spec = corpus.parent / "specs/plate.sff"
    with patch.object(pipeline, "write_builds", wraps=pipeline.write_builds) as writing:
        plan = sff.build(spec, project.out, targets=["resin"], warn=project.warnings.append)["targets"]["resin"]
    assert [len(plate["placements"]) for plate in plan["plates"]] == [9]
    assert plan["parts"]["cow"]["hollow"]["removed_mm3"] > 10000
    assert not {warning.code for warning in project.warnings} & {"W0405", "W0601", "W0602"}

    (build,) = writing.call_args.args[0]
    (plate,) = build.plan.plates
    bodies = (build.bodies[copy.part].vertices @ np.transpose(copy.rotation) + copy.shift for copy in plate.placements)
    hulls = [shapely.multipoints(points[:, :2]).convex_hull for points in bodies]
    assert len(hulls) == 9 and min(a.distance(b) for a, b in combinations(hulls, 2)) >= 3 - 1e-6
