"""`--plan` and `sff diff` with a plan of another release."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import sff
from helpers.plans import assert_same_decisions, codes, matrices, read, release, with_settings
from helpers.project import files_in, job

STORED = Path(__file__).parents[1] / "stored"
LATER = with_settings(
    prusa_mk3s=[
        "layers = [0.08, 0.16, 0.24] mm",
        "wall_speed = range(20 mm/s, 30 mm/s)",
        "walls = 3",
        "default_finish = 50 um",
        "brim = 1 mm",
        "material = petg",
        "goals { time = 1 }",
        "response added { kinds = flatness; error = illustrative(0.9 mm) }",
    ],
    _mask=["support_lift = 7 mm", "support_diameter = 1.2 mm", "gap = 6 mm"],
    prusament_tough_sl1s=["reference_exposure = 3 s", "shrinkage_z = 3 %", "shrinkage_xy = 1 %"],
    standard_resin=["max_dose = 1"],
    sla_250=["layers = [0.1, 0.3] mm", "z_wait = 30 s", "format = cli_binary"],
)


def notes(warnings):
    (warning,) = (each for each in warnings if each.code == "W0510")
    return "\n".join(warning.notes)


def lines(entries):
    return "\n".join(f"{entry['subject']}: {entry['text']}" for entry in entries)


@pytest.mark.parametrize("plan", ["format_1/plan.json", "build_1/out/plan.json"])
def test_a_stored_plan_builds_after_the_profiles_have_changed(project, monkeypatch, plan):
    release(monkeypatch, LATER)
    spec, recorded = STORED / plan.partition("/")[0] / "job.sff", read(STORED / plan)["targets"]
    built = sff.build(spec, project.out, plan=STORED / plan, warn=project.warnings.append)["targets"]
    for name, target in recorded.items():
        if target["material"] == "prusament_tough_sl1s":  # which now shrinks, so its parts are built taller
            assert built[name]["parameters"] == target["parameters"]
            for part, old in target["parts"].items():
                assert built[name]["parts"][part]["up"] == old["up"]
                assert built[name]["parts"][part]["height_mm"] == pytest.approx(old["height_mm"] / 0.97, abs=1e-3)
        else:
            assert_same_decisions(built[name], target)
    assert built == read(project.out / "plan.json")["targets"] and sff.verify(project.out, warn=print)["ok"]
    assert "material: pla -> petg" in notes(project.warnings)
    found = sff.diff(STORED / plan, project.out, warn=print)
    assert found["causes"] == [] and "wall_speed: range(30 mm/s, 45 mm/s) -> range(20" in lines(found["release"])

    said = []  # the new plan.json is a plan of this release
    sff.build(spec, project.folder / "again", plan=project.out, warn=said.append)
    assert "W0510" not in codes(said) and files_in(project.folder / "again") == files_in(project.out)


def test_a_required_limit_that_is_now_predicted_to_be_missed_is_built_with_a_warning(project, monkeypatch):
    project.build(
        job(
            "box(5 mm, 5 mm, 2 mm)",
            "finish planar(normal: z) <= 30 um required; orientation = up(z)",
            machine="prusa_mk3s",
        )
    )
    release(monkeypatch, with_settings(prusa_mk3s=["roughness_top = 40 um"]))
    said, spec = [], project.folder / "job.sff"
    built = sff.build(spec, project.folder / "again", plan=project.out, warn=said.append)["targets"]["t"]
    (warning,) = (each for each in said if each.code == "W0512")
    assert "40 um against 30 um" in warning.label and not built["parts"]["p"]["requirements"][0]["met"]
    with pytest.raises(sff.SffError):
        sff.plan(spec)


def test_a_part_that_stood_on_a_speck_comes_down_to_the_plate(project, monkeypatch):
    shape = "box(6 mm, 6 mm, 1 mm) | move(box(0.05 mm, 0.05 mm, 0.05 mm), [9, 0, -2] mm)"
    spec = project.write(job(shape, "orientation = up(z)", machine="prusa_mk3s"))
    with monkeypatch.context() as patch:
        patch.setattr("sff.passes.candidates.bound_part.without_specks", lambda solid, _: (solid, np.zeros((0, 2, 3))))
        plan = sff.plan(spec, cache=False, warn=print)
    (project.folder / "plan.json").write_text(json.dumps(plan))
    built = sff.build(spec, project.out, plan=project.folder / "plan.json", warn=project.warnings.append)
    assert [matrices(each["targets"]["t"], "p")[0, 2, 3] for each in (plan, built)] == pytest.approx([2, 0])
    assert "height: 3.00 mm -> 1.00 mm" in notes(project.warnings)


def test_the_warning_gives_settings_in_full_and_responses_by_name(project, monkeypatch):
    project.build(job("box(5 mm, 5 mm, 1 mm)", "orientation = up(z)", machine="prusa_mk3s"))
    release(monkeypatch, with_settings(prusa_mk3s=["z_hop = 0.9 mm", "response added { error = 1 um }"]))
    said = []
    sff.build(project.folder / "job.sff", project.out, plan=project.out, warn=said.append)
    setting, response, *effects = notes(said).splitlines()
    assert setting.endswith("-> 0.9 mm [target t]") and response == "~ machine prusa_mk3s: responses: added"
    assert effects == []  # the time changes by less than its figure shows


def test_supports_that_have_outgrown_the_plate_move_their_part(project, monkeypatch):
    top = "machine small extends prusa_sl1s { build_volume = [40, 30, 30] mm; pixels = [400, 300] }"
    text = job(
        "box(8 mm, 8 mm, 2 mm)",
        "orientation = up(z); copies = 2",
        "layers = [0.1] mm; gap = 1 mm",
        machine="small",
        top=top,
    )
    before, _ = project.build(text)
    release(monkeypatch, with_settings(_mask=["support_diameter = 3 mm"]))
    said = []
    after = sff.build(project.folder / "job.sff", project.out, plan=project.out, warn=said.append)["targets"]["t"]
    assert {"W0510", "W0511"} <= set(codes(said)) and (matrices(after, "p") != matrices(before, "p")).any()
    assert after["plates"][0]["layers"] == before["plates"][0]["layers"] and sff.verify(project.out, warn=print)["ok"]


@pytest.fixture(params=["first release", "this release"])
def shop(request, project):
    """The stored job, with a plan that says which settings are the spec's, or with one that does not."""
    shutil.copytree(STORED / "build_1", project.folder, dirs_exist_ok=True)
    if request.param == "this release":
        shutil.rmtree(project.out)
        sff.build(project.folder / "job.sff", project.out, targets=["lift"], warn=print)
    return project


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("support_lift = 1.5 mm; parts", "parts", "support_lift: 1.5 mm -> "),
        ("support_lift = 1.5 mm; parts", "support_lift = 2 mm; parts", "support_lift: 1.5 mm -> 2 mm"),
        ("machine = small_lift;", "machine = small_lift; rest = 9 s;", "rest: "),
        ("extends elegoo_mars_5 {", "extends elegoo_mars_5 { goals { time = 1 }\n", "goal weights"),
        ("extends elegoo_mars_5 {", "extends elegoo_mars_5 { response own { error = 1 um }\n", "responses own"),
        ("elegoo_mars_5", "elegoo_saturn_4", "retract_speed"),
        ("machine = small_lift;", "machine = small_lift; material = prusament_tough_sl1;", "material: standard_resin"),
    ],
)
def test_the_spec_s_own_changes_are_told_from_the_release_s(shop, monkeypatch, old, new, says):
    release(monkeypatch, with_settings(_mask=["thinnest_wall = 0.33 mm"], _elegoo=["bottom_layers = 9"]))
    spec = shop.folder / "job.sff"
    assert old in spec.read_text()
    spec.write_text(spec.read_text().replace(old, new))
    with pytest.raises(sff.SffError, match=re.escape(says)) as caught:
        sff.build(spec, shop.folder / "again", plan=shop.out, targets=["lift"], warn=print)
    assert caught.value.diagnostics[0].code == "E0506"
    if "saturn" not in new:  # another ancestor makes every difference the spec's
        assert "thinnest_wall" not in str(caught.value)
        found = sff.diff(shop.out, spec, targets=["lift"], warn=print)
        assert says in lines(found["causes"]) and "bottom_layers" not in lines(found["causes"])
        assert "bottom_layers" in lines(found["release"]) and says not in lines(found["release"])


def test_a_setting_that_the_spec_dropped_is_refused_even_where_the_release_moved_it(project, monkeypatch):
    text = job("box(5 mm, 5 mm, 1 mm)", "orientation = up(z)", "z_hop = 0.4 mm", machine="prusa_mk3s")
    project.build(text)
    release(monkeypatch, with_settings(prusa_mk3s=["z_hop = 0.9 mm"]))
    with pytest.raises(sff.SffError, match=re.escape("z_hop: 0.4 mm -> 0.9 mm")):
        sff.build(project.write(text.replace("z_hop = 0.4 mm", "")), project.out, plan=project.out)


def test_the_command_finds_the_spec_and_shows_the_release_apart(project):
    shutil.copytree(STORED / "build_1", project.folder, dirs_exist_ok=True)
    plan = read(project.out / "plan.json")
    plan["inputs"]["targets"]["filament"] |= {"sources": {"machine": {"built_in": "prusa_mk3s", "in_spec": []}}}
    plan["inputs"]["targets"]["filament"]["machine"]["z_hop"] = "0.123 mm"
    project.write(
        (project.folder / "job.sff").read_text().partition("sff 1\n")[2].replace("mk3s;", "mk3s; fan = 0;"), "other.sff"
    )
    (project.folder / "plan.json").write_text(json.dumps(plan))
    built = project.command("build", "--plan", "plan.json", "-t", "filament", "-o", "again")
    assert built.returncode == 0 and "warning[W0510]" in built.stderr
    shown = project.command("diff", "plan.json", "other.sff", "-t", "filament").stdout
    causes, _, rest = shown.partition("from another release of sff\n")
    assert "fan" in causes and "z_hop" not in causes and "z_hop: 0.123 mm -> " in rest
