import json
import re

import numpy as np
import pytest
from PIL import Image

import sff
from helpers.project import job
from sff.diagnostics import Code, Report
from sff.frontend.check import load_job
from sff.passes.fields.fractions import Blend
from sff.passes.solids.build import build_solids

BOX = "box(4 mm, 4 mm, 2 mm)"
BOUND = "materials { a = vero_cyan; b = vero_magenta }"


def graded(fields, target=BOUND, machine="stratasys_j850", shape=BOX):
    return job(shape, f"orientation = up(z)\ncomposition {{ {fields} }}", target, machine=machine)


def depth(x, y, z):
    return np.minimum.reduce([2 - abs(x), 2 - abs(y), z, 2 - z])


FIELDS = {
    "depth()": depth,
    "distance(planar(normal: x))": lambda x, y, z: 2 - x,
    "along([3, 0, 4])": lambda x, y, z: 0.6 * x + 0.8 * z,
    "radius()": lambda x, y, z: np.hypot(x, y),
    "radius(axis: x, through: [0, 1, 1] mm)": lambda x, y, z: np.hypot(y - 1, z - 1),
    "inside(box(2 mm, 2 mm, 1 mm)) * 3 mm": lambda x, y, z: 3 * ((abs(x) < 1) & (abs(y) < 1) & (z < 1)),
    "along(x)^2 / (1 mm + depth()) - along(y)^3 / 1 mm2": lambda x, y, z: x * x / (1 + depth(x, y, z)) - y**3,
    "(depth() * 1 mm)^0.5 * -along(x) / 1 mm": lambda x, y, z: -x * np.sqrt(depth(x, y, z)),
    "ramp(along(x), [[-1, 0], [0, 2], [1, 1]] mm)": lambda x, y, z: np.interp(x, [-1, 0, 1], [0, 2, 1]),
    "clamp(along(x), 0 mm, max(along(z), 1 mm))": lambda x, y, z: np.clip(x, 0, np.maximum(z, 1)),
    "where(along(x) >= along(y), depth(), -1 mm)": lambda x, y, z: np.where(x >= y, depth(x, y, z), -1),
    "where(inside(box(9 mm, 2 mm, 9 mm)) & inside(box(2 mm, 9 mm, 9 mm)), 1 mm, 0 mm)": (
        lambda x, y, z: (abs(x) < 1) & (abs(y) < 1)
    ),
    "where(1 mm > 2 mm, 5 mm, ramp(3, [[2, 0 mm], [4, 1 mm]]))": lambda x, y, z: 0.5 + 0 * x,
}


@pytest.mark.parametrize("field", FIELDS)
def test_a_field_has_its_closed_form_and_keeps_within_its_bounds(project, field):
    (part,) = load_job(project.write(graded(f"a = 0.5 + ({field}) / 100 mm; b = rest"))).parts
    blend, random = Blend(part, build_solids([part], Report())["p"]), np.random.default_rng(0)
    points, half = random.uniform([-2, -2, 0], [2, 2, 2], (300, 3)), np.array([[2, 1, 0], [-1, 2, 0], [0, 0, 1]]) / 10
    a, b = blend.at(points)
    assert (a, b) == (pytest.approx(0.5 + FIELDS[field](*points.T) / 100), pytest.approx(1 - a))
    low, high, _ = blend.fields.over(points, half)
    for step in np.r_[random.uniform(-1, 1, (8, 3)), random.choice([-1, 1], (8, 3))]:
        values = blend.fields.at(points + step @ half)
        assert ((low - 1e-12 <= values) & (values <= high + 1e-12)).all()


SEVEN = "; ".join(f"c{k} = 10 %" for k in range(6)) + "; c6 = rest"
RESINS = ["vero_cyan", "vero_magenta", "vero_yellow", "vero_black", "vero_pure_white", "vero_clear", "mine"]
MINE = "material mine extends vero_cyan { }"


@pytest.mark.parametrize(
    ("text", "words", "at"),
    [
        (graded("a = 25 %; b = rest", "", "sla_250"), "builds in one material", "a = 25 %"),
        (graded("a = 25 %; b = rest", "materials { a = vero_cyan }"), "`b` has no material", "materials"),
        (graded("a = 25 %; b = rest", ""), "`a` and `b` have no material", "target t"),
        (graded("a = rest", BOUND), "has a constituent `b`", "b"),
        (
            graded(SEVEN, f"materials {{ {'; '.join(f'c{k} = {e}' for k, e in enumerate(RESINS))} }}") + MINE,
            "needs 7 materials, and `stratasys_j850` holds 6",
            "materials",
        ),
        (graded("a = 25 %; b = rest", BOUND, "mit_alpha"), "is a resin", "materials"),
        (graded("a = 25 %; b = rest", "materials { a = vero_cyan; b = mine }") + MINE, "one colour", "materials"),
        (
            graded("a = rest", "materials { a = mine }") + MINE.replace("}", "shrinkage_z = 1 % }"),
            "enlarged as a whole",
            "materials",
        ),
        (graded("a = rest; b = rest"), "only one", "b = rest"),
        (graded("a = 25 %; b = 25 %"), "sum to 50 %", "composition"),
        (graded("a = 125 %; b = rest"), "125 %", "125 %"),
        (graded("a = depth(); b = rest"), "found a length", "depth()"),
        (graded("a = where(depth(), 1, 0); b = rest"), "expected a condition", "depth()"),
        (graded("a = where(depth() < 1, 1, 0); b = rest"), "cannot combine", "depth() < 1"),
        (graded("a = ramp(depth(), [[1 mm, 0], [1 mm, 1]]); b = rest"), "must ascend", "[[1 mm, 0], [1 mm, 1]]"),
        (job("box(depth(), 1 mm, 1 mm)"), "a field cannot stand here", "depth()"),
        (job(BOX, "", "supports = none", machine="mit_alpha"), "powder", "none"),
        (job(BOX, "", "dither_cell = [9, 2, 2]", machine="mit_alpha"), "at most 8 dots", "[9, 2, 2]"),
        (job(BOX, "", "format = nozzles", machine="stratasys_j850"), "needs a machine with `nozzles`", "nozzles"),
    ],
)
def test_what_cannot_be_made_is_an_error_at_its_place(project, text, words, at):
    error = project.error(text, sff.check)
    assert words in error.message and error.span.text == at


@pytest.mark.parametrize(
    ("fields", "words", "holds"),
    [
        ("a = along(z) / 1.99 mm; b = rest", "the fraction of `a` is 100", lambda x, y, z: z > 1.99),
        ("a = along(z) / 2 mm; b = 50 %", "sum to", lambda x, y, z: z != 1),
        ("a = (along(x) / 2 mm)^0.5; b = rest", "no value", lambda x, y, z: x < 0),
        (
            "a = 2 * inside(move(box(10 um, 10 um, 10 um), [0.7, 0.3, 1.1] mm)); b = rest",
            "is 200 %",
            lambda x, y, z: np.allclose([x, y, z], [0.7, 0.3, 1.1], atol=0.011),
        ),
    ],
)
def test_fractions_out_of_range_give_a_point(project, fields, words, holds):
    error = project.error(graded(fields))
    assert error.code == Code.BAD_COMPOSITION and words in error.message
    assert holds(*json.loads(re.search(r"\[.*\]", error.message)[0]))


def test_a_distance_to_no_face_is_an_error(project):
    assert "`spherical()` matches no face" in project.error(graded("a = distance(spherical()) / 1 m; b = rest")).message


@pytest.mark.parametrize(
    ("field", "volume", "warns"),
    [
        ("along(z) / 2 mm", 16, False),
        ("where(depth() < 0.25 mm, 1, 0)", 32 - 3.5 * 3.5 * 1.5, False),
        ("ramp(along(x), [[1 mm, 1], [1.05 mm, 0]])", 8 * 3.025, True),
        ("ramp(along(x), [[0 mm, 1], [0.6 mm, 0]])", 8 * 2.3, False),
        ('sampled("ramp.npz", units: cm)', 8, False),
    ],
)
def test_the_plan_has_each_volume_and_warns_of_a_fine_gradient(project, field, volume, warns):
    values = np.broadcast_to([0, 0.5], (2, 2, 2))
    np.savez(project.folder / "ramp.npz", origin=[-0.2, -0.2, 0], spacing=[0.4, 0.4, 0.2], values=values)
    plan = project.plan(graded(f"a = {field}; b = rest"))
    assert plan["parts"]["p"]["constituents_mm3"] == pytest.approx({"a": volume, "b": 32 - volume}, abs=0.15)
    assert plan["materials"] == {"a": "vero_cyan", "b": "vero_magenta"}
    assert [each.code for each in project.warnings] == [Code.FINE_GRADIENT] * warns


@pytest.mark.parametrize(
    ("field", "width", "warns"), [("along(x)", 0.8, False), ("depth()", 0.8, False), ("depth()", 0.05, True)]
)
def test_a_curved_surface_neither_makes_nor_hides_a_fine_gradient(project, field, width, warns):
    project.plan(graded(f"a = ramp({field}, [[0 mm, 1], [{width} mm, 0]]); b = rest", shape="sphere(3 mm)"))
    assert [each.code for each in project.warnings] == [Code.FINE_GRADIENT] * warns


def test_inspect_prints_a_point_and_draws_a_cut(project):
    spec = project.write(graded("a = along(z) / 2 mm; b = rest", shape=f"{BOX} - box(1 mm, 1 mm, 1 mm)"))
    found = sff.composition(spec, at="-1.5,0,500um", section="y=0mm", output=project.folder / "cut.png")
    assert found["composition"] == {"a": 0.25, "b": 0.75} and found["section"]["area_mm2"] == 7
    a, b = (np.array(each["colour"]) for each in found["section"]["constituents"].values())
    cut = np.asarray(Image.open(project.folder / "cut.png"))[16:516, 16:1016]
    assert cut[125, 100] == pytest.approx(0.75 * a + 0.25 * b, abs=1) and (cut[400, 500] == 255).all()
    for wrong, words in [
        ({"at": (0, 0, 0.5)}, "is not in `p`"),
        ({"at": "1,2"}, "not a point"),
        ({"section": "z=3mm", "output": project.folder / "no.png"}, "does not cut"),
    ]:
        with pytest.raises(sff.SffError, match=words):
            sff.composition(spec, **wrong)
