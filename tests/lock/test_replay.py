"""`--plan` with a plan of this release."""

import json
from pathlib import Path

import numpy as np
import pytest

import sff
from helpers.plans import codes, matrices, read
from helpers.project import Project, files_in, job
from sff.passes.search.planner import Planner

WEDGE = "box(7.3 mm, 4.1 mm, 3.3 mm) - cylinder(2 mm, 9 mm)"
SPECKED = "box(6 mm, 6 mm, 1 mm) | move(box(0.05 mm, 0.05 mm, 0.05 mm), [9, 0, -2] mm)"
SHRINKING = "material m extends standard_resin { shrinkage_xy = 0.73 %; shrinkage_z = 1.1 % }"
SMALL = "machine small extends elegoo_mars_5 { build_volume = [41.3, 29.9, 40] mm; pixels = [701, 503] }"
JOBS = {
    "tilted laser": job(WEDGE, "orientation = up([1, 2, 7]); tolerance flatness planar(normal: z) <= 0.1 mm"),
    "free mask": job(WEDGE, "tolerance flatness planar() <= 60 um; copies = 2", machine="small", top=SMALL),
    "turned on several plates": job(
        "box(30 mm, 3 mm, 2 mm)",
        "orientation = up([1, 3, 30]); copies = 5",
        "material = m; layers = [0.1] mm; support_lift = 1 mm",
        machine="small",
        top=f"{SMALL}\n{SHRINKING}",
    ),
    "hollow, mixed layers": job(
        "sphere(9 mm)", "hollow = 1.5 mm; orientation = up(z)", "variable_layers = true", machine="small", top=SMALL
    ),
    "pinned filament": job(
        WEDGE, "place = [50.1, 60.7] mm; copies = 3; orientation = best(min_height)", machine="prusa_mk3s"
    ),
    "a first layer of its own": job(
        "box(6 mm, 5 mm, 2 mm) & sphere(7 mm)",
        "orientation = up(z); finish all <= 20 um",
        "first_layer = 0.23 mm; layers = [0.12, 0.18] mm; variable_layers = false",
        machine="prusa_mk3s",
    ),
    "a speck below the part": job(SPECKED, "orientation = up(z); copies = 2", machine="prusa_mk3s"),
    "only a first layer": job("box(9 mm, 9 mm, 0.2 mm)", "orientation = up(z)", machine="prusa_mk3s"),
    "thinner than a first layer": job("box(9 mm, 9 mm, 0.15 mm)", "orientation = up(z)", machine="prusa_mk3s"),
    "jet below its least layers": job("box(2 mm, 2 mm, 0.4 mm)", machine="stratasys_j850"),
}


@pytest.mark.parametrize("name", JOBS)
def test_a_plan_rebuilds_to_the_same_bytes_without_a_search(project, monkeypatch, name):
    project.build(JOBS[name], cache=False)
    monkeypatch.setattr(Planner, "__init__", None)
    said, again = [], project.folder / "again"
    sff.build(project.folder / "job.sff", again, plan=project.out, cache=False, warn=said.append)
    assert files_in(again) == files_in(project.out)
    assert said == project.warnings


TWO = """
part a { shape = box(8 mm, 6 mm, 3 mm); orientation = up(z); copies = 2 }
part b { shape = box(5 mm, 5 mm, 2 mm); place = [30, 30] mm; orientation = up(z) }
target t { machine = prusa_mk3s; layers = [0.2] mm; variable_layers = false }
target resin { machine = prusa_sl1s; layers = [0.1] mm; parts = [a] }
"""


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    spec = Project(tmp_path_factory.mktemp("two")).write(TWO)
    return json.dumps(sff.plan(spec, warn=print))


def rebuild(project, recorded, edit, name="t"):
    plan = json.loads(recorded)
    edit(plan["targets"][name])
    (path := project.folder / "plan.json").write_text(json.dumps(plan))
    return sff.build(project.write(TWO), project.out, plan=path, targets=[name], warn=project.warnings.append)


def placed(target, part, copy=0):
    return [placement for placement in target["plates"][0]["placements"] if placement["part"] == part][copy]


def transformed(part, matrix, copies=(0,)):
    def edit(target):
        for copy in copies:
            placement = placed(target, part, copy)
            placement["matrix"] = (np.array(placement["matrix"]) @ matrix).tolist()

    return edit


def shifted(part, shift, copies=(0,)):
    return transformed(part, np.eye(4) + np.outer([*shift, 0], [0, 0, 0, 1]), copies)


def layers(*bands):
    return lambda target: target["plates"][0].update(layers=[{"count": n, "thickness_mm": t} for n, t in bands])


def upside_down(target):
    transformed("a", np.diag([1, -1, -1, 1]), (0, 1))(target)
    target["parts"]["a"]["up"] = [0, 0, -1]


@pytest.mark.parametrize(
    ("name", "edit", "says"),
    [
        ("t", transformed("a", np.diag([1.01, 1, 1, 1])), "scales or shears"),
        ("t", transformed("a", np.zeros((4, 4))), "scales or shears"),
        ("t", transformed("a", np.diag([1e99, 1, 1, 1])), "scales or shears"),
        ("t", transformed("a", np.diag([-1, 1, 1, 1])), "mirrors"),
        ("t", transformed("a", np.diag([1, -1, -1, 1])), "same way up"),
        ("t", upside_down, "`orientation` of `a` does not allow -z"),
        ("t", lambda target: target["parts"]["a"].update(up=[1, 0, 0]), "not that of its matrix"),
        ("t", lambda target: placed(target, "a").update(matrix=placed(target, "a", 1)["matrix"]), "overlaps `a`"),
        ("t", shifted("a", [500, 0, 0]), "beyond the plate"),
        ("t", shifted("b", [90, 90, 0]), "no copy of `b` is at its `place`"),
        ("t", shifted("b", [0, 0, 0.4]), "nothing under it"),
        ("t", shifted("b", [0, 0, -0.4]), "must start at 0 mm"),
        ("resin", shifted("a", [0, 0, -5], (0, 1)), "must start at 5 mm"),
        ("t", lambda target: target["plates"][0]["placements"].remove(placed(target, "a")), "place it 1 times"),
        ("t", layers((14, 0.2)), "end at 2.8 mm, below the top of `a` at 3 mm"),
        ("t", layers((5, 0.6)), "no layers of 0.6 mm"),
        ("t", layers((5000, 0.2)), "above the machine's"),
        ("resin", layers((40, 0.1), (80, 0.05)), "mixes layer thicknesses"),
        ("resin", layers((40, 0.2)), "`exposure` is"),
        (
            "resin",
            lambda target: target["parameters"].update(exposure_s=26),
            "`exposure` is 26 s, and the target allows",
        ),
        ("resin", lambda target: target["parameters"].clear(), "gives no `exposure`"),
        ("t", lambda target: target["parameters"].update(wall_speed_mm_s=900), "`wall_speed` is 900 mm/s"),
        ("t", lambda target: target["parameters"].update(walls=2.5), "`walls` is 2.5"),
        ("t", lambda target: target["parameters"].pop("walls"), "gives no `walls`"),
    ],
)
def test_a_damaged_decision_is_refused(project, recorded, name, edit, says):
    with pytest.raises(sff.SffError) as caught:
        rebuild(project, recorded, edit, name)
    (error,) = caught.value.diagnostics
    assert error.code == "E0510" and says in error.message and "plan.json" in error.message
    assert error.notes[0].startswith(f"at targets.{name}.") and not project.out.exists()


def test_layers_that_the_machine_can_make_are_built_though_its_list_lacks_them(project, recorded):
    built = rebuild(project, recorded, layers((1, 0.24), (23, 0.12)))["targets"]["t"]
    assert built["plates"][0]["layers"] == [{"count": 1, "thickness_mm": 0.24}, {"count": 23, "thickness_mm": 0.12}]
    heights = [line[3:] for line in (project.out / "t.gcode").read_text().splitlines() if line.startswith(";Z:")]
    assert list(map(float, heights)) == pytest.approx(0.24 + 0.12 * np.arange(24))
    assert "W0510" in codes(project.warnings) and sff.verify(project.out, warn=print)["ok"]


def test_a_part_whose_supports_would_meet_a_neighbour_is_moved_and_the_other_stays(project, recorded):
    def crowd(target):
        placed(target, "a", 1)["matrix"] = placed(target, "a")["matrix"]
        shifted("a", [8.1, 0, 0], (1,))(target)

    built, before = rebuild(project, recorded, crowd, "resin")["targets"]["resin"], json.loads(recorded)
    first, second = matrices(built, "a")
    assert (first == matrices(before["targets"]["resin"], "a")[0]).all()
    assert (np.abs(second - first)[:2, 3] - [8, 6]).max() >= 3  # the gap
    assert "W0511" in codes(project.warnings) and built == read(project.out / "plan.json")["targets"]["resin"]
    assert sff.verify(project.out, warn=print)["ok"]


def test_an_edit_that_is_no_decision_does_not_reach_the_build_s_plan(project, recorded):
    built = rebuild(project, recorded, lambda target: target["setup"].update(bottom_exposure_s=99), "resin")
    assert built["targets"]["resin"] == json.loads(recorded)["targets"]["resin"]
    assert [each.notes for each in project.warnings if each.code == "W0510"] == [("targets.resin.setup",)]


def test_layers_that_a_pinned_exposure_cannot_cure_are_refused(project):
    text = job(
        "box(4 mm, 4 mm, 2 mm)", "orientation = up(z)", "exposure = 2 s; layers = [0.05] mm", machine="prusa_sl1s"
    )
    plan = sff.plan(spec := project.write(text), warn=print)
    layers((35, 0.2))(plan["targets"]["t"])
    (path := project.folder / "plan.json").write_text(json.dumps(plan))
    with pytest.raises(sff.SffError, match=r"E0510.*unlikely to cure 0\.2 mm"):
        sff.build(spec, project.out, plan=path)


def test_a_replay_leaves_the_cached_plan_of_the_spec_alone(project, recorded):
    rebuild(project, recorded, layers((30, 0.1)))
    plan = sff.plan(project.folder / "job.sff", targets=["t"], warn=print)["targets"]["t"]
    assert plan == json.loads(recorded)["targets"]["t"]


def test_a_report_of_a_replay(project, recorded):
    (path := project.folder / "plan.json").write_text(recorded)
    sff.build(project.write(TWO), project.out, plan=path, targets=["t"], report=True, warn=print)
    page = Path(project.out, "report.html").read_text()
    assert "Requirements" in page and "Other plans" not in page
