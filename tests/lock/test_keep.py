"""`--keep`."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import sff
from helpers.plans import assert_same_decisions, codes, matrices, read, release, with_settings
from helpers.project import files_in, thicknesses
from sff.passes.search.planner import Planner

OLD = "part old { shape = box(12 mm, 8 mm, 3 mm); copies = 2 }\n"
TALL = "part tall { shape = box(6 mm, 6 mm, 9.3 mm); orientation = up(z) }\n"
RAMP = "part ramp { shape = box(6 mm, 6 mm, 4 mm); orientation = up([0, 1, 1]); cusp planar(normal: z) <= 0.08 mm%s }\n"
FILAMENT = "target t { machine = prusa_mk3s }\n"
RESIN = "target t { machine = elegoo_mars_5; support_lift = 2 mm }\n"
LASER = "target t { machine = sla_250; support_lift = 2 mm }\n"


def qualify(project, text):
    """A plan that no search would give: `old` was pinned on its side, and the plan has forgotten that."""
    pinned = text.replace("copies = 2", "copies = 2; orientation = up(y)")
    plan = sff.plan(project.write(pinned), warn=print)
    del plan["inputs"]["parts"]["old"]["orientation"]
    (project.folder / "plan.json").write_text(json.dumps(plan))
    return plan["targets"]["t"]


def keeping(project, text, **options):
    return project.plan(text, keep=project.folder / "plan.json", **options)


@pytest.mark.parametrize(
    "target", [FILAMENT, FILAMENT.replace("}", "; first_layer = 0.23 mm; variable_layers = false }"), RESIN, LASER]
)
def test_a_new_part_leaves_the_others_as_they_were(project, target):
    before = qualify(project, OLD + target)
    assert project.plan(OLD + TALL + target)["parts"]["old"]["up"] != [0, 1, 0]
    project.warnings.clear()
    after, _ = project.build(OLD + TALL + target, keep=project.folder / "plan.json")
    assert (matrices(after, "old") == matrices(before, "old")).all() and after["parameters"] == before["parameters"]
    assert thicknesses(after)[: len(thicknesses(before))] == thicknesses(before)
    top = matrices(after, "tall")[0, 2, 3] + 9.3
    assert sum(thicknesses(after)) == pytest.approx(top, abs=max(thicknesses(after)) / 2)
    assert after["kept"] == {
        **{"poses": ["old"], "places": ["old"], "layers": True, "parameters": True},
        "not_kept": {"part tall": "it is new"},
    }
    assert "W0511" not in codes(project.warnings) and sff.verify(project.out, warn=print)["ok"]

    said = []
    sff.build(project.folder / "job.sff", project.folder / "again", plan=project.out, warn=said.append)
    assert files_in(project.folder / "again") == files_in(project.out) and said == project.warnings


def test_with_nothing_changed_nothing_is_searched(project, monkeypatch):
    before = qualify(project, OLD + FILAMENT)
    monkeypatch.setattr(Planner, "__init__", None)
    after = keeping(project, OLD + FILAMENT)
    assert_same_decisions(after, before)
    assert after["kept"]["not_kept"] == {} and after["deviation"] == before["deviation"]


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("3 mm", "3.2 mm", "changed: geometry"),
        ("copies = 2", "copies = 2; finish all <= 90 um", "changed: finish all"),
        ("copies = 2", "copies = 2; orientation = among([z, y])", "changed: orientation"),
    ],
)
def test_a_changed_part_is_planned_again(project, old, new, reason):
    before = qualify(project, OLD + TALL + FILAMENT)
    after = keeping(project, OLD.replace(old, new) + TALL + FILAMENT)
    assert after["parts"]["old"]["up"] == [0, 0, 1] and (matrices(after, "tall") == matrices(before, "tall")).all()
    assert after["kept"]["poses"] == ["tall"] and after["kept"]["not_kept"] == {"part old": reason}


@pytest.mark.parametrize("copies", [1, 5])
def test_other_copies_keep_the_pose_and_the_places_that_are_left(project, copies):
    before = qualify(project, OLD + TALL + FILAMENT)
    after = keeping(project, OLD.replace("copies = 2", f"copies = {copies}") + FILAMENT)
    assert len(matrices(after, "old")) == copies
    assert (matrices(after, "old")[:2] == matrices(before, "old")[:copies]).all()
    assert sum(thicknesses(after)) == pytest.approx(8, abs=0.1)  # the taller part is gone
    assert after["kept"]["places"] == ["old"] and after["kept"]["layers"]


def test_only_a_required_limit_takes_the_layers_from_the_kept_parts(project):
    before = qualify(project, OLD + FILAMENT)
    wished = keeping(project, OLD + RAMP % "" + FILAMENT)
    assert thicknesses(wished) == thicknesses(before) and not wished["parts"]["ramp"]["requirements"][0]["met"]
    assert "W0511" not in codes(project.warnings)
    needed = keeping(project, OLD + RAMP % " required" + FILAMENT)
    assert needed["parts"]["ramp"]["requirements"][0]["met"] and min(thicknesses(needed)) < min(thicknesses(before))
    assert needed["parts"]["old"]["up"] == [0, 1, 0] and needed["parameters"] == before["parameters"]
    assert not needed["kept"]["layers"] and "cusp of `planar(normal: z)`" in needed["kept"]["not_kept"]["layers"]
    assert "W0511" in codes(project.warnings)


def test_an_exposure_is_not_kept_for_other_layers(project):
    target = RESIN.replace("}", "; goals { time = 1 } }")
    before = qualify(project, OLD + target)
    after = keeping(project, OLD + (RAMP % " required").replace("0.08", "0.04") + target)
    assert thicknesses(after)[-1] < thicknesses(before)[-1] and after["parts"]["old"]["up"] == [0, 1, 0]
    assert after["parameters"]["exposure_s"] < before["parameters"]["exposure_s"]


def test_a_limit_that_no_plan_meets_is_the_usual_error(project):
    qualify(project, OLD + FILAMENT)
    with pytest.raises(sff.SffError) as caught:
        keeping(project, OLD + (RAMP % " required").replace("0.08", "0.001") + FILAMENT)
    assert [each.code for each in caught.value.diagnostics if each.is_error] == ["E0412"]


def test_a_changed_setting_frees_the_layers_and_another_machine_everything(project):
    qualify(project, OLD + FILAMENT)
    finer = keeping(project, OLD + FILAMENT.replace("}", "; layers = [0.1] mm }"))
    assert finer["parts"]["old"]["up"] == [0, 1, 0] and thicknesses(finer)[-1] == 0.1
    assert finer["kept"]["not_kept"]["layers"] == "changed: machine prusa_mk3s: layers"
    other = keeping(project, OLD + FILAMENT.replace("prusa_mk3s", "ender_3_v2"))
    assert other["parts"]["old"]["up"] == [0, 0, 1] and other["kept"]["not_kept"] == {"everything": "changed: machine"}
    assert codes(project.warnings).count("W0511") == 2


def test_places_give_way_rather_than_take_another_plate(project):
    target = FILAMENT.replace("prusa_mk3s", "prusa_mk3s; supports = none")
    qualify(project, OLD + target)
    after = keeping(project, OLD + "part wide { shape = box(230 mm, 180 mm, 0.4 mm); orientation = up(z) }\n" + target)
    assert len(after["plates"]) == 1 and after["parts"]["old"]["up"] == [0, 1, 0]
    assert after["kept"]["places"] == [] and "place of old" in after["kept"]["not_kept"]


def test_a_kept_part_makes_way_for_one_that_is_pinned_to_its_place(project):
    before = qualify(project, OLD + FILAMENT)
    x, y = matrices(before, "old")[0, :2, 3]
    after = keeping(project, OLD + TALL.replace("}", f"; place = [{x}, {y}] mm }}") + FILAMENT)
    assert matrices(after, "tall")[0, :2, 3] == pytest.approx([x, y])
    assert np.abs(matrices(after, "old")[:, :2, 3] - [x, y]).max(axis=1).min() > 5


def test_a_plan_of_the_first_release_is_kept_under_other_profiles(project, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "stored/build_1", project.folder, dirs_exist_ok=True)
    release(monkeypatch, with_settings(sla_250=["layers = [0.1, 0.3] mm", "z_wait = 30 s"]))
    spec, before = project.folder / "job.sff", read(project.out / "plan.json")["targets"]["laser"]
    spec.write_text(spec.read_text().replace("parts = [clip]", "parts = [clip, leaning_clip]"))
    after = sff.build(spec, project.out, targets=["laser"], keep=project.out, warn=project.warnings.append)
    after = after["targets"]["laser"]
    assert thicknesses(after)[: len(thicknesses(before))] == thicknesses(before)
    assert after["parameters"] == before["parameters"] and "W0510" in codes(project.warnings)
    sff.build(spec, project.folder / "again", plan=project.out, warn=print)
    assert files_in(project.folder / "again") == files_in(project.out)


def test_the_cache_tells_one_kept_plan_from_another(project, monkeypatch):
    qualify(project, OLD + FILAMENT)
    kept, free = keeping(project, OLD + TALL + FILAMENT), project.plan(OLD + TALL + FILAMENT)
    assert "kept" not in free and free["parts"]["old"]["up"] != kept["parts"]["old"]["up"]
    with monkeypatch.context() as patch:
        patch.setattr("sff.pipeline.choose", None)
        assert keeping(project, OLD + TALL + FILAMENT) == kept
    (project.folder / "plan.json").write_text(json.dumps(sff.plan(project.folder / "job.sff", warn=print)))
    assert keeping(project, OLD + TALL + FILAMENT)["parts"]["old"]["up"] == free["parts"]["old"]["up"]


def test_a_diff_a_front_and_a_report(project):
    qualify(project, OLD + FILAMENT)
    plan, spec = project.folder / "plan.json", project.write(OLD + TALL + FILAMENT)
    assert "pose" in {effect["kind"] for effect in sff.diff(plan, spec, warn=print)["effects"]}
    found = sff.diff(plan, spec, keep=plan, html=project.folder / "diff.html", warn=print)
    assert [cause["subject"] for cause in found["causes"]] == ["part tall"]
    assert "pose" not in {effect["kind"] for effect in found["effects"]}
    front = keeping(project, OLD + FILAMENT, pareto=True)["pareto"]
    assert front and all(option["parts"]["old"]["up"] == [0, 1, 0] for option in front)
    with pytest.raises(sff.SffError, match="neither side is a spec"):
        sff.diff(plan, plan, keep=plan)


def test_several_specs_each_keep_their_own_plan(project):
    qualify(project, OLD + FILAMENT)
    project.out.joinpath("job").mkdir(parents=True)
    shutil.copy(project.folder / "plan.json", project.out / "job")
    specs = [project.write(OLD + TALL + FILAMENT), project.write(OLD + FILAMENT, "new.sff")]
    found = sff.build_all(specs, project.folder / "next", keep=project.out, warn=project.warnings.append)["specs"]
    assert [each["plan"]["targets"]["t"]["parts"]["old"]["up"] for each in found] == [[0, 1, 0], [0, 0, 1]]
    assert codes(project.warnings).count("W0511") == 1


def test_the_commands(project):
    qualify(project, OLD + FILAMENT)
    project.write(OLD + TALL + FILAMENT)
    shown = project.command("plan", "job.sff", "--keep", "plan.json").stdout
    assert "the pose and place of old; the layers; the parameters" in shown and "part tall (it is new)" in shown
    assert project.command("build", "job.sff", "--keep", "plan.json", "--plan", "plan.json").returncode == 2
    assert project.command("build", "job.sff", "job.sff", "--keep", "plan.json").returncode == 2
    missing = project.command("diff", "plan.json", "job.sff", "--keep", "gone.json")
    assert missing.returncode == 1 and "cannot read the plan `gone.json`" in missing.stderr
