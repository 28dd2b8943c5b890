"""Diameters and distances: their zones, their features and their predictions."""

import math

import pytest

import sff
from helpers.project import job, requirement

# A 22 mm bore, and two 5 mm holes that lie 50 mm apart.
PLATE = (
    "box(60 mm, 30 mm, 5 mm) - cylinder(22 mm, 5 mm)"
    " - move(cylinder(5 mm, 5 mm), x * 25 mm) - move(cylinder(5 mm, 5 mm), x * -25 mm)"
)
FACES = """orientation = up(z)
  face bore = cylindrical(diameter: 22 mm); face holes = cylindrical(diameter: 5 mm)
  face left = planar(normal: -x); face right = planar(normal: x)
  face base = planar(normal: -z); face top = planar(normal: z)
"""
BARE = "supports = none; layers = 0.05 mm"
CALIBRATED = """
machine shop extends elegoo_saturn_3 { xy_compensation = measured(-0.03 mm, within: 0.01 mm) }
material known extends standard_resin {
  shrinkage_xy = measured(1 %, within: 0.02 %); shrinkage_z = measured(0 %, within: 0.1 %)
}"""


def spec(statements, target="", shape=PLATE, machine="elegoo_saturn_3", top=""):
    return job(shape, FACES + statements, f"{BARE}; {target}", machine=machine, top=top)


def zone(found):
    return found["low_mm"], found["high_mm"]


def test_every_form_of_a_zone(project):
    plan = project.plan(
        spec(
            """let snug = ± 0.05 mm
  tolerance diameter bore = fit("H7/g6")
  tolerance diameter holes = range(5 mm, 5.1 mm) weight 2
  tolerance distance left to right = 60 mm +/- 0.3 mm required
  tolerance distance holes to holes = snug
  tolerance distance bore to left = 30 mm ± 0.2 mm
  tolerance distance top to base = fit("h11", 5 mm)"""
        )
    )
    sizes = plan["parts"]["p"]["requirements"][:6]
    assert [size["drawn_mm"] for size in sizes] == [22, 5, 60, 50, 30, 5]
    assert list(map(zone, sizes)) == [(22, 22.021), (5, 5.1), (59.7, 60.3), (49.95, 50.05), (29.8, 30.2), (4.925, 5)]
    for size in sizes:
        assert size["limit_mm"] == pytest.approx((size["high_mm"] - size["low_mm"]) / 2)
        assert size["aimed_mm"] == pytest.approx((size["high_mm"] + size["low_mm"]) / 2)
        assert size["predicted_mm"] == pytest.approx(sum(size["terms_mm"].values()), abs=1e-5)
        assert size["predicted_mm"] >= abs(size["built_mm"] - size["aimed_mm"])
    assert sizes[2]["terms_mm"] == pytest.approx({"shrinkage": 0.09, "offset": 0.05, "pixel": 0.006}, abs=1e-4)
    assert (sizes[2]["verdict"], sizes[2]["met"]) == ("unproven", True)
    assert [finding["face"] for finding in plan["findings"] if finding["kind"] == "fine_zone"] == ["bore"]


def test_features_of_unlike_sizes_get_a_zone_each(project):
    plan = project.plan(spec('tolerance diameter cylindrical() = fit("H9")'))
    assert zone(requirement(plan, "diameter", "cylindrical() (5 H9)")) == (5, 5.03)
    assert zone(requirement(plan, "diameter", "cylindrical() (22 H9)")) == (22, 22.052)


@pytest.mark.parametrize(
    ("statement", "code", "words"),
    [
        ("diameter bore = 22 mm +- 0.1 mm", "E0140", "21.9 mm"),
        ("diameter bore <= 0.1 mm", "E0140", "= ZONE"),
        ("flatness top = +/- 0.1 mm", "E0002", "<= LIMIT"),
        ("diameter bore = 22.05 mm +/- 0.1 mm", "E0320", "is 22 mm in the model"),
        ("diameter bore = range(20 mm, 20.1 mm)", "E0320", "is 22 mm in the model"),
        ("diameter bore = 22 +/- 0.1 mm", "E0105", "unit"),
        ('diameter bore = fit("h7")', "E0321", "hole"),
        ('diameter bore = fit("T7")', "E0141", "at 22 mm"),
        ("diameter top = +/- 0.1 mm", "E0305", "planar"),
        ("diameter rest = +/- 0.1 mm", "E0201", "rest"),
        ("distance left = +/- 0.1 mm", "E0203", "other end"),
        ("distance left to top = +/- 0.1 mm", "E0305", "not parallel"),
        ("distance left to left = +/- 0.1 mm", "E0305", "coincide"),
        ('diameter bore = +/- 1 mm; tolerance diameter cylindrical() = fit("H7")', "E0102", "two zones"),
        ("position holes to [base, left, right, top] <= 1 mm", "E0108", "at most 3"),
        ("runout bore to base <= 1 mm", "E0305", "with an axis"),
        ("runout holes to bore <= 1 mm", "E0305", "about its datum"),
    ],
)
def test_faults(project, statement, code, words):
    error = project.error(spec(f"tolerance {statement}"))
    assert (error.code, error.span.line) == (code, 9)
    assert words in str(error)


def test_a_level_distance_is_built_to_whole_layers(project):
    text = job(
        "box(9 mm, 9 mm, 5.02 mm)",
        "orientation = up(z)\ntolerance distance planar(z) to planar(-z) = ± 0.01 mm",
        BARE,
        machine="elegoo_saturn_3",
    )
    size = requirement(project.plan(text), "distance")
    assert (size["built_mm"], size["terms_mm"]["landing"], size["verdict"]) == (5, 0.02, "missed")
    assert "a layer's step (0.05 mm)" in str(next(said for said in project.warnings if said.code == "W0465"))


def test_the_search_stands_a_bore_upright(project):
    ring = "rotate(cylinder(12 mm, 20 mm) - cylinder(8 mm, 20 mm), y, 90 deg)"
    plan = project.plan(
        job(
            ring,
            "tolerance diameter cylindrical(8 mm) = ± 0.12 mm",
            "supports = none; goals { accuracy = 9; time = 1 }",
            machine="sla_250",
        )
    )
    assert abs(plan["parts"]["p"]["up"][0]) == 1


@pytest.mark.parametrize(("machine", "outside"), [("elegoo_saturn_3", 10), ("prusa_mk3s", 16)])
def test_a_bare_fine_fit_stands_upright(project, machine, outside):
    block = f"rotate(box({outside} mm, {outside} mm, 12 mm) - cylinder(6 mm, 12 mm), y, 90 deg)"
    plan = project.plan(job(block, 'tolerance diameter cylindrical(6 mm) = fit("H7")', machine=machine))
    assert abs(plan["parts"]["p"]["up"][0]) == 1 and "stepped_fits" not in plan.get("penalties", {})


@pytest.mark.parametrize(("stock", "tilt"), [("", 10.3), ("stock bore = 0.2 mm", 45)])
def test_a_fine_fit_leans_only_as_far_as_peeling_needs(project, stock, tilt):
    statements = f'face bore = cylindrical(22 mm); tolerance diameter bore = fit("H7"); {stock}'
    plan = project.plan(job("box(40 mm, 30 mm, 5 mm) - cylinder(22 mm, 5 mm)", statements, machine="elegoo_saturn_3"))
    assert math.degrees(math.acos(abs(plan["parts"]["p"]["up"][2]))) == pytest.approx(tilt, abs=1)
    assert "area_leap" not in {finding["kind"] for finding in plan["findings"]}


def test_measured_corrections_prove_a_size_and_others_count_against_it(project):
    statement = "tolerance distance left to right = ± 0.05 mm"
    size = requirement(project.plan(spec(statement, "material = known", machine="shop", top=CALIBRATED)), "distance")
    assert size["built_mm"] == pytest.approx(60 / 0.99 - 0.06, abs=1e-4)
    assert size["terms_mm"] == pytest.approx({"shrinkage": 0.012, "offset": 0.02, "pixel": 0.006}, abs=1e-4)
    assert size["verdict"] == "met"
    guessed = spec(statement, "material = known; xy_compensation = -0.15 mm", machine="shop", top=CALIBRATED)
    size = requirement(project.plan(guessed), "distance")
    assert (size["terms_mm"]["compensation"], size["verdict"], size["met"]) == (0.3, "unproven", False)


def diff_of(project, before, after):
    paths = project.write(before, "before.sff"), project.write(after, "after.sff")
    return sff.diff(*paths, warn=project.warnings.append)


@pytest.mark.parametrize("written", ["± 0.2 mm", 'fit("H7")'])
def test_a_compensation_that_opens_a_bore_is_a_regression(project, written):
    before, after = (spec(f"tolerance diameter bore = {written}", own) for own in ("", "xy_compensation = -0.15 mm"))
    (effect,) = (effect for effect in diff_of(project, before, after)["effects"] if effect["regression"])
    assert effect["subject"] == "part p: diameter bore" and "-> 22.3" in effect["text"]
    assert not diff_of(project, after, before)["regressions"]


@pytest.mark.parametrize(
    ("zone", "text"), [('fit("D10")', "22.065 to 22.149 mm (D10)"), ("+/- 0.2 mm", "21.8 to 22.2 mm")]
)
def test_a_zone_that_moves_is_one_cause(project, zone, text):
    found = diff_of(project, *(spec(f"tolerance diameter bore = {written}") for written in ('fit("H11")', zone)))
    (cause,) = found["causes"]
    assert (cause["mark"], cause["text"]) == ("~", f"22 to 22.13 mm (H11) -> {text}") and cause["at"].endswith(":9")


@pytest.mark.parametrize(
    ("statement", "shape", "subject"),
    [
        ('general_tolerance = "ISO 2768-fH"', PLATE, "general_tolerance"),
        ('general_tolerance = "ISO 2768-mK"', PLATE.replace("60 mm", "64 mm"), "geometry"),
    ],
)
def test_general_tolerances_follow_from_an_edit_and_are_no_further_causes(project, statement, shape, subject):
    found = diff_of(project, spec('general_tolerance = "ISO 2768-mK"'), spec(statement, shape=shape))
    assert [cause["subject"] for cause in found["causes"]] == [f"part p: {subject}"]
    assert "requirement" in {effect["kind"] for effect in found["effects"]}


def test_a_diff_follows_a_bore_whose_size_a_revision_changed(project):
    statement = "tolerance diameter bore = 22 mm +/- 0.2 mm"
    revised = spec(statement, shape=PLATE.replace("22 mm", "22.05 mm"))
    found = diff_of(project, spec(statement), revised)
    (effect,) = (effect for effect in found["effects"] if effect["regression"])
    assert (found["regressions"], effect["before"], effect["after"]) == (1, 22, 22.05)
    assert "geometry" in {cause["kind"] for cause in found["causes"]}
    assert [said.span.line for said in project.warnings if said.code == "W0322"] == [6]
    assert project.error(revised).code == "E0304"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (PLATE, PLATE.replace("5 mm, 5 mm), x * 25", "5.2 mm, 5 mm), x * 25").replace("(5 mm, 5", "(4.8 mm, 5")),
        (PLATE.replace("5 mm, 5 mm), x * 25", "5.2 mm, 5 mm), x * 25"), PLATE.replace("(5 mm, 5", "(5.2 mm, 5")),
        (PLATE, PLATE.replace("22 mm", "12 mm")),
    ],
    ids=["two candidates", "a size that was there", "too far"],
)
def test_a_diff_does_not_guess_at_a_face(project, before, after):
    with pytest.raises(sff.SffError, match="matches no face"):
        diff_of(project, spec("", shape=before), spec("", shape=after))


def test_explain_names_every_term(project):
    project.write(spec('tolerance diameter bore = fit("H7")', "xy_compensation = 0.01 mm"))
    text = project.run("explain", "job.sff", "p.bore").stdout
    assert "22 to 22.021 mm (H7): drawn 22.000" in text and "undersize of a hole" in text and "no plan meets it" in text


def test_general_tolerances_cover_what_has_none(project):
    plan = project.plan(
        spec('general_tolerance = "ISO 2768-mK"\ntolerance diameter bore = ± 0.5 mm\ntolerance flatness top <= 1 mm')
    )
    general = [found for found in plan["parts"]["p"]["requirements"] if found.get("general")]
    sizes = {(found["kind"], found["drawn_mm"], found["limit_mm"]) for found in general if "drawn_mm" in found}
    assert sizes == {("diameter", 5, 0.1), ("distance", 5, 0.1), ("distance", 30, 0.2), ("distance", 60, 0.3)}
    form = {(found["kind"], found["limit_mm"], found["faces"]) for found in general if "drawn_mm" not in found}
    assert form == {("flatness", 0.1, 2), ("flatness", 0.2, 3), ("perpendicularity", 0.4, 4)}
    assert sum(found["weight"] for found in general) == pytest.approx(1)


def test_the_new_words_take_no_names(project):
    names = "let fit = 2 mm; let diameter = 4 mm; let runout = 1 mm; let general_tolerance = fit + -runout"
    sff.check(
        project.write(job("cylinder(diameter, fit)", "tolerance flatness planar() <= general_tolerance", top=names))
    )
