"""Printed figures are called what they are."""

import pytest
from click.testing import CliRunner

import sff
from helpers.project import job
from sff.cli.commands import app
from sff.cli.plan_text import plan_text
from sff.cli.verify_command import verification_text
from sff.plan.display import split_unit

TILE = "box(6 mm, 4 mm, 1 mm)"
GRADED = "composition { hard = ramp(along(x), [[-3 mm, 0], [3 mm, 100 %]]); tough = rest }"


def text_of(plan):
    return plan_text({"targets": {"t": plan}})


def test_the_help_cuts_no_summary_short():
    assert "...\n" not in CliRunner().invoke(app, ["--help"], terminal_width=78).output.partition("Commands:")[2]


@pytest.mark.parametrize(("key", "unit"), [("flow_mm3_s", "mm3/s"), ("flow_mm_s2", "mm/s2"), ("flow_s", "s")])
def test_a_compound_unit_is_split_off_whole(key, unit):
    assert split_unit(key) == ("flow", unit)


def test_in_powder_the_mass_is_the_new_powders_and_copies_lie_several_ways(project):
    plan = project.plan(job("box(20 mm, 12 mm, 4 mm)", "copies = 200", machine="sls_generic"))
    (plate,) = plan["plates"]
    ways = {tuple(round(value) for value in placed["matrix"][2][:3]) for placed in plate["placements"]}
    assert f"{plate['powder']['fresh_g']:.1f} g of new powder" in text_of(plan)
    assert len(ways) > 1 and f"and {len(ways) - 1} other way" in text_of(plan)


@pytest.mark.parametrize(("loose", "verdict"), [("", "unproven"), ("powder_density = measured(0.4 g/cm3)", "met")])
def test_a_mass_of_powder_rests_on_the_loose_powders_density_too(project, loose, verdict):
    top = f"material own extends nylon_12 {{ density = measured(1 g/cm3); {loose} }}"
    plan = project.plan(job(TILE, target="material = own; budget mass <= 1 kg", machine="sls_generic", top=top))
    assert plan["budgets"][0]["verdict"] == verdict


def test_a_graded_part_is_not_given_the_colour_of_a_material_that_it_lacks(project):
    bound = "materials { hard = vero_magenta; tough = vero_cyan }"
    assert "colour" not in text_of(project.plan(job(TILE, GRADED, bound, machine="stratasys_j850")))


def test_a_lone_nozzle_file_has_no_column_for_what_was_requested(project):
    bound = "materials { hard = cyan_binder; tough = clear_binder }"
    _, file = project.build(job(TILE, GRADED, bound, machine="mit_alpha"))
    assert ["requested" in verification_text(sff.verify(path)) for path in (project.out, file)] == [True, False]


def test_verify_marks_the_default_finish(project):
    project.build(job(TILE, "orientation = up(z)", "supports = none", machine="prusa_sl1s"))
    assert "finish all (default)" in verification_text(sff.verify(project.out))


def test_verifying_a_spec_says_to_build_it(project):
    assert "sff build" in project.error(job(TILE), sff.verify).help


def test_an_unproven_budget_names_only_what_would_prove_it(project):
    project.plan(job(TILE, target="budget time <= 1 h", machine="voron_2_250"))
    (warning,) = project.warnings
    assert "time_factor" in warning.help and "density" not in warning.help


def test_a_name_like_no_machines_points_to_the_list():
    with pytest.raises(sff.SffError) as caught:
        sff.machines("qqqq")
    assert "sff machines" in caught.value.diagnostics[0].help
