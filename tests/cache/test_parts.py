"""A kit is searched and traced part by part, in any process or from the cache, with the same result."""

import json

import numpy as np
import pytest

import sff
from sff import pipeline
from sff.backends.filament.tracing import part_traces
from sff.cache.store import Entry
from sff.passes.search import planner
from sff.workers import pool

KIT = """
part tee {{ shape = cylinder(6 mm, 5 mm) | move(box(12 mm, 7 mm, 1.2 mm), z * 2 mm) }}
part shelf {{ shape = box(4 mm, 4 mm, 4 mm) | move(box(14 mm, 4 mm, 1 mm), z * 2 mm); orientation = up(z) }}
part pin {{ shape = cylinder({pin} mm, 4 mm); copies = {copies} }}
target t {{ machine = prusa_mk3s; layers = [0.2] mm; {settings} }}
"""


def kit(project, pin=7, copies=2, settings=""):
    return project.write(KIT.format(pin=pin, copies=copies, settings=settings))


@pytest.fixture
def done(monkeypatch):
    """The parts that are searched and those that are traced."""
    found, search, trace = {"searched": [], "traced": []}, planner._surveyed, part_traces._traced

    def searched(bound, *rest):
        found["searched"].append(bound.part.name)
        return search(bound, *rest)

    def traced(build, *rest):
        found["traced"] += build.bodies
        return trace(build, *rest)

    monkeypatch.setattr(planner, "_surveyed", searched)
    monkeypatch.setattr(part_traces, "_traced", traced)
    return found


def gcode(project, spec, **options):
    sff.build(spec, project.folder / "out", warn=lambda _: None, **options)
    return [(project.folder / "out" / name).read_bytes() for name in ("t.gcode", "plan.json")]


@pytest.mark.parametrize(
    ("change", "searched", "traced"),
    [
        ({"copies": 5}, ["pin"], []),
        ({"pin": 8}, ["pin"], ["pin"]),
        ({"settings": "infill = 60 %"}, ["pin", "shelf", "tee"], ["pin", "shelf", "tee"]),
    ],
)
def test_a_change_costs_only_the_parts_that_it_touches(project, done, change, searched, traced):
    gcode(project, kit(project), jobs=1)
    for names in done.values():
        names.clear()
    cached = gcode(project, kit(project, **change), jobs=1)
    assert {stage: sorted(names) for stage, names in done.items()} == {"searched": searched, "traced": traced}
    assert cached == gcode(project, kit(project, **change), jobs=1, cache=False)


def test_a_change_plans_only_its_own_material_again(project, monkeypatch):
    def planned(copies, **options):
        text = KIT.format(pin=7, copies=f"{copies}; material = red", settings="") + "material red extends pla {}\n"
        text += "part fin { shape = box(9 mm, 0.2 mm, 2 mm) | box(3 mm, 3 mm, 2 mm); orientation = up(z) }"
        warnings = []
        return json.dumps(sff.plan(project.write(text), warn=warnings.append, **options)), warnings

    planned(2)
    asked, choose = [], pipeline.choose
    monkeypatch.setattr(
        pipeline, "choose", lambda job, *rest, **named: asked.append(job) or choose(job, *rest, **named)
    )
    cached = planned(3)
    assert [part.name for target in asked[0].targets for part in target.parts] == ["pin"]
    assert cached == planned(3, cache=False) and cached[1]
    built = sff.build(project.folder / "job.sff", project.out, cache=False, warn=lambda _: None)
    assert cached[0] == json.dumps(built)


def test_workers_give_the_same_bytes(project, monkeypatch):
    expected, answers, ask = gcode(project, kit(project), jobs=1, cache=False), [], pool._ask
    worker = pool.start(pool.__name__)

    def elsewhere(work, _):
        answers.append(ask(worker, work))
        return answers[-1]

    monkeypatch.setattr(pool, "_outcome", elsewhere)
    try:
        assert gcode(project, kit(project), jobs=1, cache=False) == expected
    finally:
        pool.end(worker)
    assert len(answers) == 6


@pytest.mark.parametrize(
    "settings",
    [
        "",
        "z_hop = 0 mm; retraction = 0 mm",
        "z_hop = 0 mm; wipe = 2 mm; arcs = true",
        "excluded_areas = [[[118, 0], [132, 0], [132, 150], [118, 150]]] mm; gap = 1 mm",
    ],
)
def test_a_shared_plate_takes_the_time_and_the_filament_that_its_file_does(project, settings):
    """The plan has only sketches of the moves. Low layers have time to cool, and high ones are slowed."""
    project.build(
        f"machine m extends prusa_mk3s {{ layers = [0.2] mm; {settings} }}\ntarget t {{ machine = m }}\n"
        "part a { shape = box(40 mm, 30 mm, 1 mm); place = [[90, 60], [160, 60]] mm; copies = 2 }\n"
        "part b { shape = cylinder(5 mm, 3 mm); place = [[100, 110], [150, 110]] mm; copies = 2 }"
    )
    (plate,) = json.loads((project.out / "plan.json").read_text())["targets"]["t"]["plates"]
    (read,) = sff.verify(project.out)["files"]
    assert read["ok"] and read["time_s"] == pytest.approx(plate["time_s"], abs=0.15)
    assert read["filament_mm"] == pytest.approx(plate["filament_mm"], abs=0.11)


def test_a_file_that_is_saved_again_at_once_gets_a_new_key(tmp_path):
    path, names = tmp_path / "part.stl", set()
    for content in (b"one", b"two", b"six"):
        path.write_bytes(content)
        names.add(Entry("geometry", [path]).name)
    assert len(names) == 3


def test_supports_of_a_copy_at_the_edge_stay_on_the_bed(project):
    shelf = "box(4 mm, 4 mm, 4 mm) | move(box(14 mm, 4 mm, 1 mm), z * 2 mm)"
    spec = project.write(
        f"part p {{ shape = {shelf}; orientation = up(z); copies = 2; place = [[100, 100], [7, 50]] mm }}\n"
        "target t { machine = prusa_mk3s; margin = 0 mm }"
    )
    role, reach = "", []
    for line in gcode(project, spec)[0].decode().splitlines():
        role = line if line.startswith(";TYPE:") else role
        if "Support" in role and line.startswith("G1 X") and " E" in line and " E-" not in line:
            reach.append(float(line.split()[1][1:]))
    reach = np.array(reach)
    assert reach[reach > 50].min() < 93  # where there is room they stand out beyond the shelf
    assert 0 < reach.min() < 1
