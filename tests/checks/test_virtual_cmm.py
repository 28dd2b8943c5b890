"""Datum frames and the kinds that use them, on probes whose deviations are known in closed form."""

import numpy as np
import pytest

import sff
from helpers.project import job
from sff.checks.probes import PROBE
from sff.checks.virtual_cmm import error_of

X, Y, Z = np.eye(3)
ACROSS, ALONG = (grid.ravel() for grid in np.meshgrid(np.linspace(-1, 1, 61), np.linspace(-1, 1, 41)))


def probes(points, normals, face, *, planar, datum):
    found = np.zeros(len(points), PROBE)
    found["point"], found["normal"], found["face"], found["planar"], found["datum"] = (
        points,
        normals,
        face,
        planar,
        datum,
    )
    return found


def plane(centre, normal, face=0, *, datum=False):
    """20 mm square."""
    first, second = np.roll(normal, 1), np.roll(normal, 2)
    points = centre + 10 * (np.outer(ACROSS, first) + np.outer(ALONG, second))
    return probes(points, normal, face, planar=True, datum=datum)


def cylinder(centre, radius, face=0, *, datum=False):
    """10 mm long, along z."""
    turns = ACROSS * np.pi * 60 / 61
    normals = np.outer(np.cos(turns), X) + np.outer(np.sin(turns), Y)
    return probes(centre + radius * normals + 5 * np.outer(ALONG, Z), normals, face, planar=False, datum=datum)


def moved(found, shift=(0, 0, 0), turn=(0, 0, 0)):
    """The deviations under a small rigid motion."""
    return ((shift + np.cross(turn, found["point"])) * found["normal"]).sum(axis=1)


def error(kind, own, datums=(), deviations=0.0, **motion):
    found = np.concatenate([own, *datums])
    total = moved(found, **motion)
    total[: len(own)] += deviations
    return error_of(kind, found, total)


FRAME = [plane(-10 * axis, -axis, -rank, datum=True) for rank, axis in enumerate((Z, Y, X), 1)]
RIGID = {"shift": (0.05, -0.03, 0.02), "turn": (1e-3, 2e-3, -3e-3)}


def test_a_frame_takes_up_the_motion_of_the_whole_part():
    pin = cylinder(3 * X, 2)
    assert error("position", pin, FRAME, **RIGID) == pytest.approx(0, abs=1e-6)
    assert error("position", pin, FRAME, moved(pin, shift=(0.03, 0.04, 0)), **RIGID) == pytest.approx(0.1, rel=0.01)
    assert error("line_profile", pin, FRAME, 0.02, **RIGID) == pytest.approx(0.04, rel=0.01)


def test_a_later_datum_fixes_only_what_the_first_leaves_free():
    top, found = plane(10 * Z, Z), {}
    for ranks in ((-1, -2), (-2, -1)):
        base, side = (plane(-10 * axis, -axis, rank, datum=True) for rank, axis in zip(ranks, (Z, Y)))
        leaning = np.r_[np.zeros(len(top) + len(base)), moved(side, turn=(1e-3, 0, 0))]
        found[ranks] = error_of("angularity", np.concatenate([top, base, side]), leaning)
    assert found == pytest.approx({(-1, -2): 0, (-2, -1): 0.02}, abs=1e-5)


def test_runout_sees_eccentricity_and_only_total_runout_a_taper():
    journal, datum = cylinder(7 * X + 10 * Z, 6), [cylinder(7 * X, 4, datum=True)]
    eccentric, taper = moved(journal, shift=(0.02, 0, 0)), 0.03 * ALONG
    assert error("runout", journal, datum, eccentric, **RIGID) == pytest.approx(0.04, rel=0.01)
    assert error("runout", journal, datum, taper, **RIGID) < 0.06 / 10
    assert error("total_runout", journal, datum, taper, **RIGID) == pytest.approx(0.06, rel=0.01)
    end = plane(7 * X + 15 * Z, Z)
    dished = 0.003 * np.hypot(*(end["point"][:, :2] - [7, 0]).T)
    assert error("runout", end, datum, dished) < error("total_runout", end, datum, dished) / 10


def test_straightness_sees_a_bow_and_not_an_oval():
    pin = cylinder(0 * X, 4)
    assert error("straightness", pin, deviations=0.05 * ALONG**2) == pytest.approx(0.05, rel=0.02)
    assert error("straightness", pin, deviations=0.025 * np.cos(2 * np.pi * ACROSS)) < 0.05 / 5
    assert error("straightness", plane(Z, Z), deviations=0.05 * ACROSS**2, **RIGID) == pytest.approx(0.05, rel=0.1)


def test_symmetry_sees_a_shifted_slot_and_not_a_wide_one():
    slot = np.concatenate([plane(3 * X, -X, 0), plane(-3 * X, X, 1)])
    sides = [plane(10 * way * X, way * X, 2, datum=True) for way in (1, -1)]
    assert error("symmetry", slot, sides, -0.1, shift=(0.05, 0, 0)) == pytest.approx(0, abs=1e-6)
    assert error("symmetry", slot, sides, moved(slot, shift=(0.03, 0, 0)) - 0.1) == pytest.approx(0.06, rel=0.01)


@pytest.mark.parametrize("up", ["z", "[1, 2, 3]"])
def test_verify_measures_every_new_kind_within_its_prediction(project, up):
    shape = "box(12 mm, 10 mm, 3 mm) | cylinder(7 mm, 6 mm) | cone(5 mm, 3 mm, 9 mm)"
    statements = f"""orientation = up({up})
  face base = planar(normal: -z); face front = planar(normal: -y); face end = planar(normal: -x)
  face boss = cylindrical(); face sides = planar(normal: y) | front
  tolerance position boss to [base, front, end] <= 0.3 mm
  tolerance line_profile conical() to [base, boss] <= 0.3 mm
  tolerance angularity conical() to base <= 0.3 mm
  tolerance straightness boss | front <= 0.3 mm
  tolerance symmetry sides to boss <= 0.3 mm
  tolerance runout conical() | base to boss <= 0.3 mm
  tolerance total_runout conical() to [boss, base] <= 0.3 mm"""
    project.build(job(shape, statements, "layers = 0.1 mm", machine="prusa_sl1s"))
    (file,) = sff.verify(project.out, warn=project.warnings.append)["files"]
    found = file["parts"]["p"]["requirements"][:7]
    assert found[0]["datums"] == ["base", "front", "end"]
    # Stair steps and pixels are all that a file can show.
    assert all(0 <= own["measured_mm"] <= 0.12 for own in found), found
    assert found[5]["measured_mm"] > (0.05 if up != "z" else 0)
