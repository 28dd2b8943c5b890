"""Budgets, the goal of cost, and the totals that the printed plan opens with."""

import pytest

import sff
from helpers.project import files_in, job
from sff.cli.plan_text import plan_text

DOME = "sphere(8 mm) & box(8 mm, 8 mm, 4 mm)"
TEE = "box(2 mm, 8 mm, 4 mm) | move(box(12 mm, 8 mm, 1 mm), z * 4 mm)"


def dome(target=""):
    """Left alone it gets the thinnest layers."""
    settings = f"supports = none; layers = [0.025, 0.05, 0.1] mm; goals {{ finish = 1 }}; {target}"
    return job(DOME, "orientation = up(z); cusp all <= 10 um", settings, machine="prusa_sl1s")


def thickest(plan):
    return max(band["thickness_mm"] for band in plan["plates"][0]["layers"])


def test_a_budget_of_time_gets_the_thinnest_layers_that_meet_it_and_is_replayed(project):
    free = project.plan(dome())
    limit = round(0.7 * free["time_s"])
    plan, _ = project.build(dome(f"budget time <= {limit} s"))
    assert (thickest(free), thickest(plan)) == (0.025, 0.05)
    assert plan["time_s"] <= limit and plan["goals"] == free["goals"]
    assert plan["budgets"] == [
        {
            "kind": "time",
            "limit_s": limit,
            "predicted_s": plan["time_s"],
            "met": True,
            "verdict": "met",
            "basis": "derived",
        }
    ]
    spec, again = project.folder / "job.sff", project.folder / "again"
    sff.build(spec, again, plan=project.out / "plan.json", warn=project.warnings.append)
    assert files_in(again) == files_in(project.out) and not project.warnings


def test_a_budget_that_is_met_anyway_changes_nothing(project):
    plan = project.plan(dome("budget time <= 8 h"))
    assert plan.pop("budgets")[0]["met"] and plan == project.plan(dome())


def test_a_budget_of_support_turns_the_part(project):
    part = "orientation = among([z, y]); strength y >= 90 %"
    free, held = (
        project.plan(job(TEE, part, f"layers = [0.2] mm; {budget}", machine="prusa_mk3s"))["parts"]["p"]
        for budget in ("", "budget support <= 0 ml")
    )
    assert free["up"] == [0, 0, 1] and free["support_mm3"] > 0
    assert held["up"] == [0, 1, 0] and held["support_mm3"] == 0


def test_a_broken_budget_refuses_with_a_figure_that_can_be_met_and_is_a_regression_in_a_diff(project):
    error = project.error(dome("budget time <= 10 s"))
    enough = error.help.removeprefix("raise it to ").partition(",")[0]
    assert error.code == "E0455" and thickest(project.plan(dome(f"budget time <= {enough}"))) == 0.1
    before = project.write(dome("budget mass <= 0.2 g"), "a.sff")
    after = project.write(dome("budget mass <= 0.2 g").replace("up(z);", "up(z); copies = 2;"), "b.sff")
    found = sff.diff(before, after, warn=project.warnings.append)
    assert found["regressions"] == 1 and found["effects"][0]["subject"] == "budget of mass"
    with pytest.raises(sff.SffError, match="E0455"):
        sff.build(after, project.out)
    assert not project.out.exists()


def test_keep_gives_way_to_a_budget(project):
    free, _ = project.build(dome())
    plan = project.plan(dome(f"budget time <= {round(0.7 * free['time_s'])} s"), keep=project.out / "plan.json")
    assert thickest(plan) == 0.05 and "W0511" in [warning.code for warning in project.warnings]


def test_the_goal_of_cost_follows_the_prices(project):
    def layers(prices):
        return thickest(project.plan(dome(prices).replace("finish = 1", "finish = 1; cost = 9")))

    assert (layers("price = 40 / 1 kg"), layers("price = 40 / 1 kg; rate = 2 / 1 h")) == (0.025, 0.1)


@pytest.mark.parametrize(
    ("target", "code"),
    [
        ("budget cost <= 5", "E0232"),
        ("goals { cost = 1 }", "E0232"),
        ("budget time <= 8", "E0105"),
        ("budget weight <= 8 g", "E0101"),
        ("budget time <= 8 h; budget time <= 9 h", "E0102"),
        ("budget time <= 8 h weight 2", "E0201"),
        ("budget time = 8 h", "E0002"),
    ],
)
def test_a_budget_that_means_nothing_is_an_error(project, target, code):
    assert project.error(job(DOME, "", target, machine="prusa_mk3s"), sff.check).code == code


def test_a_kit_is_printed_on_a_page_with_its_totals_first(project):
    parts = "".join(
        f"part a_part_with_a_rather_long_name_{n} {{ shape = box(3 mm, 3 mm, 0.4 mm); orientation = up(z); copies = 2; "
        f"material = {'red' if n % 2 else 'pla'} }}\n"
        for n in range(20)
    )
    top = 'material red extends pla { colour = "red"; price = 30 / 1 kg }\n'
    target = "target t { machine = prusa_mk3s; layers = [0.2] mm; budget time <= 8 h }"
    document = sff.plan(project.write(top + parts + target))
    lines, every = (plan_text(document, verbose=verbose).splitlines() for verbose in (False, True))
    assert " ".join(lines[1].split()) == "pieces 40 on 2 plates" and "(leaving out machine" in lines[4]
    assert len(lines) < 40 < len(every) and max(map(len, lines + every)) <= 120
    assert all(sum(f"name_{n} x 2" in line for line in lines) == 1 for n in range(20))


def test_a_budget_holds_the_sum_of_all_materials(project):
    def kit(budget):
        other = f"part q {{ shape = {DOME}; orientation = up(z); cusp all <= 10 um; material = standard_resin }}"
        return other + dome(budget)

    limit = round(0.7 * project.plan(kit(""))["time_s"])
    plan = project.plan(kit(f"budget time <= {limit} s"))
    assert [plate["file"] for plate in plan["plates"]] == ["t-prusament_tough_sl1s.sl1s", "t-standard_resin.sl1s"]
    assert sum(plate["time_s"] for plate in plan["plates"]) <= limit
