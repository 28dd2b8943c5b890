"""A part's own settings reach its supports, its outlines and its toolpaths, and no other part's."""

from dataclasses import replace

import numpy as np
import pytest

from sff.diagnostics import Report
from sff.frontend.check import load_job
from sff.pipeline import plan_job
from sff.toolpaths.core.slices import Slices

TEE = "box(4 mm, 4 mm, 4 mm) | move(box(14 mm, 8 mm, 1 mm), z * 4 mm)"


def twins(project, target, **settings):
    """The build of two like parts, of which `b` has the settings."""
    parts = "".join(f"part {name} {{ shape = {TEE}; orientation = up(z) }}\n" for name in "ab")
    job = load_job(project.write(f"{parts}target t {{ {target} }}"))
    a, b = job.targets[0].parts
    parts = a, replace(b, settings=tuple(settings.items()))
    job = replace(job, parts=parts, targets=(replace(job.targets[0], parts=parts),))
    return plan_job(job, Report(), lambda *_: None)[0]


def test_supports_are_switched_off_for_one_part(project):
    a, b = twins(project, "machine = prusa_mk3s", supports="none").plan.parts
    assert a.support_volume > 0 == b.support_volume


def test_one_part_has_thicker_pillars(project):
    a, b = twins(project, "machine = prusa_sl1s; layers = [0.1] mm", support_diameter=2.0).plan.parts
    assert b.support_volume > 1.2 * a.support_volume


def test_one_part_has_its_own_compensation(project):
    build = twins(project, "machine = prusa_sl1s; layers = [0.1] mm; supports = none", xy_compensation=-0.5)
    (segments,) = Slices(build, build.plan.plates[0]).outlines(range(30, 31))
    x0, y0, x1, y1 = segments.T
    assert np.sum(x0 * y1 - x1 * y0) / 2 == pytest.approx(4**2 + 3**2)
