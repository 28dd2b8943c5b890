"""The pose that wins, and the reasons given, against builds of each pose with its orientation pinned."""

from dataclasses import replace

import numpy as np
import pytest

import sff
from helpers.project import job
from sff.backends.filament import gcode_writer
from sff.backends.filament.tracing import trial
from sff.passes.search import contest, finals

FILAMENT = {"machine": "prusa_mk3s"}
TUNNEL = "(box(24 mm, 10 mm, 6 mm) - move(box(12 mm, 30 mm, 3 mm), z * 1.6 mm)) | move(box(4 mm, 4 mm, 4 mm), z * 6 mm)"
MUSHROOM = "box(5 mm, 5 mm, 5 mm) | move(box(16 mm, 16 mm, 2 mm), z * 5 mm)"
HOOK = "box(4 mm, 8 mm, 10 mm) | move(box(12 mm, 6 mm, 2 mm), [4, 0, 6] mm) | move(box(3 mm, 12 mm, 2 mm), z * 3 mm)"


def built_as(project, shape, up, **options):
    plan = project.plan(job(shape, f"orientation = up({up})", **options))
    return plan["time_s"], plan["parts"]["p"]["support_mm3"]


def z_of(option, goals):
    return sum(goals[goal] * option["deviation"][goal] for goal in goals) + sum(option.get("penalties", {}).values())


def test_a_bridge_is_not_traded_for_a_support(project):
    part = project.plan(job(TUNNEL, **FILAMENT))["parts"]["p"]
    assert (part["up"], part["support_mm3"]) == ([0, 0, 1], 0)


def test_a_part_is_turned_for_real_support_and_the_drawn_pose_is_shown_as_built(project):
    plan = project.plan(job(MUSHROOM, **FILAMENT))
    (drawn,) = [option for option in plan["alternatives"] if option["parts"]["p"]["up"] == [0, 0, 1]]
    seconds, support = built_as(project, MUSHROOM, [0, 0, 1], **FILAMENT)
    assert (plan["parts"]["p"]["up"], plan["parts"]["p"]["support_mm3"]) == ([0, 0, -1], 0)
    assert not plan["findings"]  # the stem leaves a speck of sparse infill in the cap's skin, which needs no rim
    assert drawn["reason"] == "needs more support" and support > 0
    assert drawn["time_s"] == pytest.approx(seconds, rel=0.01)


@pytest.mark.parametrize("machine", ["prusa_mk3s", "prusa_sl1s", "sla_250"])
def test_z_is_the_sum_of_what_is_shown_no_runner_up_has_less_and_its_reason_is_true(project, machine):
    plan = project.plan(job(HOOK, machine=machine))
    totals = [option["deviation"]["total"] for option in (plan, *plan["alternatives"])]
    assert len(totals) > 2 and totals == sorted(totals)
    assert totals == pytest.approx([z_of(option, plan["goals"]) for option in (plan, *plan["alternatives"])], abs=4e-4)
    for option in plan["alternatives"]:
        if option["reason"] == "needs more support":
            support = built_as(project, HOOK, option["parts"]["p"]["up"], machine=machine)[1]
            assert support > plan["parts"]["p"]["support_mm3"]


def test_a_plan_that_only_a_penalty_beats_is_shown(project):
    plan = project.plan(job("box(12 mm, 12 mm, 12.4 mm)", **FILAMENT))
    goals_alone = [option["deviation"]["total"] - option["penalties"]["turned"] for option in plan["alternatives"]]
    assert plan["parts"]["p"]["up"] == [0, 0, 1] and min(goals_alone) <= plan["deviation"]["total"] + 1e-4


def test_hours_are_not_spent_to_save_a_little_support(project):
    plan = project.plan(job("box(150 mm, 90 mm, 4 mm)", machine="elegoo_saturn_3"))
    assert plan["time_s"] < 0.6 * built_as(project, "box(150 mm, 90 mm, 4 mm)", [0, 1, 0], machine="elegoo_saturn_3")[0]


def test_a_part_in_a_kit_stands_as_it_does_alone(project):
    shapes = {"a": TUNNEL, "b": MUSHROOM, "c": HOOK, "d": "box(4 mm, 6 mm, 20 mm)"}
    text = "".join(f"part {name} {{ shape = {shape} }}\n" for name, shape in shapes.items())
    kit = project.plan(text + "target t { machine = prusa_mk3s }")["parts"]
    for name, shape in shapes.items():
        assert kit[name]["up"] == project.plan(job(shape, **FILAMENT))["parts"]["p"]["up"]


@pytest.mark.parametrize("shape", [TUNNEL, MUSHROOM, HOOK], ids=["tunnel", "mushroom", "hook"])
@pytest.mark.parametrize("machine", ["prusa_mk3s", "stratasys_j850"])
def test_no_plan_of_a_pose_costs_less_than_the_bound_that_rules_it_out(project, monkeypatch, shape, machine):
    pairs, settled = [], contest._settled

    def noted(problem, objective, pose, tick):
        found = [problem.polished(candidate, objective) for candidate in settled(problem, objective, pose, tick)]
        pairs.extend((finals.least_cost(problem, objective, pose), candidate.cost) for candidate in found)
        return found

    monkeypatch.setattr(contest, "_settled", noted)
    project.plan(job(shape, machine=machine))
    assert len(pairs) > 2 and any(bound > 0.001 for bound, _ in pairs)
    assert all(bound <= cost + 1e-6 for bound, cost in pairs)


def test_a_trial_that_its_supports_have_lost_is_not_timed(project, monkeypatch):
    asked = []

    def traced(build, layer_map, is_lost):
        asked.append([trial.trace_alone(build, layer_map, lambda _, lost=lost: lost) for lost in (True, False)])
        return asked[-1][1]

    monkeypatch.setattr(gcode_writer, "BACKEND", replace(gcode_writer.BACKEND, trace=traced))
    project.plan(job(MUSHROOM, **FILAMENT))
    assert any(support for _, (_, support) in asked)
    for (untimed, early), (seconds, support) in asked:
        assert untimed is None and seconds > 0 and early == pytest.approx(support, rel=0.03)


def test_a_part_as_large_as_the_bed_builds_if_it_needs_no_room_for_supports(project):
    frame = "box(249 mm, 209 mm, 0.4 mm) - box(245 mm, 205 mm, 1 mm)"
    project.build(job(frame, "orientation = up(z)", "brim = 5 mm", **FILAMENT))
    assert sff.verify(project.out)["files"][0]["ok"]


def test_supports_stop_at_the_edge_of_the_bed(project):
    beam = "box(235 mm, 4 mm, 2 mm) | move(box(249.6 mm, 4 mm, 0.6 mm), z * 2 mm)"
    plan, file = project.build(job(beam, "orientation = up(z)", **FILAMENT))
    body = file.read_text().partition(";Z:")[2]
    xs = np.array([float(word[1:]) for word in body.split() if word[0] == "X" and word[1:2] in "-0123456789"])
    assert plan["parts"]["p"]["support_mm3"] > 0 and xs.min() >= 0 and xs.max() <= 250
