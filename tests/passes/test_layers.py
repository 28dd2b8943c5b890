from itertools import groupby, product

import numpy as np
import pytest
import trimesh

import sff
from helpers.decode import mask_volume, read_cli
from helpers.project import job, requirement, thicknesses
from sff import pipeline
from sff.diagnostics import Report
from sff.frontend.check import load_job
from sff.passes.candidates.layout import Layout
from sff.passes.search.penalties import penalties_of
from sff.passes.search.planner import Planner
from sff.passes.solids.build import build_solids

UNCOMPENSATED = "supports = none; first_layer_compensation = 0 mm"
FLAT = "orientation = up(z)"
FIXED = "hatch_overcure = 0.1 mm; fill_overcure = 0.15 mm; sweep_period = 8 s; z_wait = 10 s"
# Radius and height, around the z axis: walls, slopes of several angles, and level steps off the layer grid.
OUTLINES = [
    [(0, 0), (3, 0), (3, 2.03), (2, 3.31), (2, 5.07), (1.5, 5.07), (1.4, 7.2), (0.2, 7.77), (0, 7.77)],
    [(0, 0), (1, 0), (3, 1.13), (3.1, 4.4), (2.7, 4.9), (2.7, 5.03), (2, 5.41), (2, 6.01), (0, 6.5)],
]


@pytest.mark.parametrize("outline", OUTLINES)
@pytest.mark.parametrize(("layers", "cusp"), [((0.05, 0.1, 0.2), 0.06), ((0.04, 0.1, 0.15), 0.09)])
def test_under_a_cusp_limit_the_stack_is_the_fastest_and_no_facet_is_over(project, outline, layers, cusp):
    trimesh.creation.revolve(outline, sections=40).export(project.folder / "part.stl")
    part, target = f"{FLAT}; cusp all <= {cusp} mm required", f"supports = none; layers = {list(layers)} mm"
    _, file = project.build(job('file("part.stl")', part, target, top="goals { time = 1 }"))
    tops = np.array([0, *(layer.top for layer in read_cli(file)[1])])

    mesh = trimesh.load(project.folder / "part.stl")
    rise, z = np.abs(mesh.face_normals[:, 2]), mesh.triangles[:, :, 2]

    def worst(bottom, top):
        return (top - bottom) * rise[(rise < 0.99999) & (z.max(1) > bottom + 1e-6) & (z.min(1) < top - 1e-6)].max()

    assert max(map(worst, tops, tops[1:])) <= cusp + 1e-9
    assert abs(tops[-1] - z.max()) <= max(layers) / 2
    # Recoating outweighs drawing here, so the fewest layers are the fastest. Breadth first, over heights:
    reached, fewest = {0.0}, 0
    while max(reached) < z.max() - min(layers) / 2:
        steps = ((at, t) for at in reached for t in layers if at + t / 2 <= z.max() + 1e-6)
        reached, fewest = {round(at + t, 4) for at, t in steps if worst(at, at + t) <= cusp + 1e-9}, fewest + 1
    assert len(tops) - 1 == fewest


def every_stack(layout, at=0):
    if at >= layout.starts:
        yield []
    for choice in np.flatnonzero(layout.possible[:, at]) if at < layout.starts else ():
        yield from ([choice, *rest] for rest in every_stack(layout, at + layout.steps[choice]))


@pytest.mark.parametrize("seed", range(8))
def test_z_is_within_a_hundredth_of_exhaustive_search(project, seed):
    random = np.random.default_rng(seed)
    a, b, c = random.uniform(0.2, 0.4, 3).round(3)
    shape = (
        f"cone(8 mm, {random.uniform(7, 7.8):.2f} mm, {a} mm) | move(cylinder(5 mm, {b} mm), z * {a} mm)"
        f" | move(sphere(4 mm) & move(box(9 mm, 9 mm, 9 mm), z * (2 - {c}) mm), z * ({a + b + c - 0.01} - 2) mm)"
    )
    limits = random.uniform([8, 10, 90, 100], [35, 45, 150, 220]).round()
    part = (
        "orientation = among([z, -z]); finish conical() <= {} um; finish spherical() <= {} um;"
        "tolerance flatness planar(normal: z) <= {} um; tolerance profile spherical() <= {} um".format(*limits)
    )
    goals = "goals {{ accuracy = {}; finish = {}; time = {}; support = 0.05 }}".format(*random.dirichlet([2, 2, 2]))
    target = "layers = [0.1, 0.2, 0.3] mm; hatch_overcure = 0.1 mm; fill_overcure = 0.15 mm; support_lift = 1 mm"
    found = project.plan(job(shape, part, target, top=goals))["deviation"]["total"]

    (loaded,) = load_job(project.folder / "job.sff").targets
    planner = Planner(loaded, build_solids(loaded.parts, Report()), Report(), lambda: None)
    objective, best = planner.objective, np.inf
    sweep, wait = np.array(list(product(np.linspace(5, 12, 15), np.linspace(5, 20, 16)))).T
    grid = {"sweep_period": sweep, "z_wait": wait, "hatch_overcure": 0.1, "fill_overcure": 0.15, "hatch_spacing": 0.1}
    for pose in planner.searches[0].finalists(objective, 12):
        layout = Layout([pose], planner.models[0])
        for stack in map(np.array, every_stack(layout)):
            spent = objective.spent(layout.seconds(stack, grid), sum(pose.support_cost), 0.0)
            if (goals_alone := objective.cost(layout.values(stack, grid), spent).min()) < best:
                best = min(best, goals_alone + sum(penalties_of(layout, stack, objective, 0.0).values()))
    assert found == pytest.approx(best, abs=0.01)


def test_level_faces_land_on_boundaries(project):
    shape = "box(20 mm, 20 mm, 1.05 mm) | box(12 mm, 12 mm, 2.35 mm) | box(6 mm, 6 mm, 3.9 mm)"
    text = job(shape, FLAT, "supports = none; layers = [0.05, 0.1, 0.2] mm", top="goals { accuracy = 3; time = 1 }")
    tops = np.cumsum(
        thicknesses(project.plan(text.replace(FLAT, f"{FLAT}; tolerance profile planar(normal: z) <= 20 um")))
    )
    assert {1.05, 2.35, 3.9} <= set(tops.round(4)) and len(tops) <= 23


def test_a_face_that_cannot_land_pays_for_it(project):
    part = f"{FLAT}; face top = planar(normal: z); tolerance flatness top <= 1 mm; tolerance profile top <= 1 mm"
    plan = project.plan(job("box(9 mm, 9 mm, 2.03 mm)", part, f"supports = none; layers = [0.1] mm; {FIXED}"))
    assert [requirement(plan, kind)["terms_mm"]["landing"] for kind in ("flatness", "profile")] == [0.03, 0.06]


@pytest.mark.parametrize(("limit", "thickness"), [(25, 0.1), (12, 0.05), (7, 0.025)])
def test_a_machine_of_one_thickness_gets_the_best_one(project, limit, thickness):
    # A 45 degree slope has Ra = 2 um + t cos 45 / 4.
    part, goals = f"{FLAT}; finish conical() <= {limit} um", "goals { finish = 9; time = 1 }"
    plan = project.plan(job("cone(10 mm, 2 mm, 4 mm)", part, machine="prusa_sl1s", top=goals))
    assert set(thicknesses(plan)) == {thickness}
    assert requirement(plan, "finish")["predicted_mm"] == pytest.approx(0.002 + thickness * 0.5**0.5 / 4, abs=1e-6)


def test_parts_on_a_plate_share_a_stack_that_serves_them_all(project):
    text = job(
        "cone(8 mm, 2 mm, 2 mm)", f"{FLAT}; cusp all <= 50 um required", "supports = none", top="goals { time = 1 }"
    )
    shape = "cylinder(8 mm, 6 mm) | move(cone(8 mm, 2 mm, 2 mm), z * 6 mm)"
    layers = np.array(
        thicknesses(project.plan(text + f"part q {{ shape = {shape}; {FLAT}; cusp all <= 90 um required }}"))
    )
    middles = np.cumsum(layers) - layers / 2
    assert [layers[(low < middles) & (middles < high)].max() for low, high in ((0, 2), (2, 6), (6, 8))] == [
        0.0508,
        0.2032,
        0.1016,
    ]


def test_a_part_as_high_as_the_machine_fits_and_one_too_thin_is_refused(project):
    assert sum(thicknesses(project.plan(job("box(5 mm, 5 mm, 250 mm)", FLAT, "supports = none")))) <= 250
    assert project.error(job("box(5 mm, 5 mm, 0.01 mm)", FLAT), sff.plan).code == "E0403"


def test_a_bare_spec_keeps_the_volume_of_a_thin_wall(project):
    plan, file = project.build(job("box(20 mm, 20 mm, 0.45 mm)", target=UNCOMPENSATED, machine="prusa_sl1s"))
    assert mask_volume(file) == pytest.approx(180, rel=0.005) and thicknesses(plan)[0] == 0.05
    assert not project.warnings


@pytest.mark.parametrize(("wall", "change"), [(0.44, "loses 9.1%"), (0.46, "gains 8.7%"), (0.45, "loses 11.1%")])
def test_a_wall_that_whole_layers_change_is_reported(project, wall, change):
    text = job(f"box(20 mm, 20 mm, {wall} mm)", FLAT, UNCOMPENSATED, machine="prusa_sl1s", top="goals { time = 1 }")
    measured = mask_volume(project.build(text)[1]) / (400 * wall) - 1
    assert [each.code for each in project.warnings] == ["W0408"] and change in project.warnings[0].message
    assert measured == pytest.approx(float(change[6:-1]) / (100 if "gains" in change else -100), abs=0.003)


def plan_only(project, text):
    """The thicknesses of a plan, with no toolpaths traced."""
    report = Report()
    (build,) = pipeline.choose(load_job(project.write(text)), report, lambda *_: None).builds
    return build.plan.plates[0].thicknesses


def test_a_default_cube_has_plain_layers_to_its_height(project):
    assert thicknesses(project.plan(job("box(20 mm, 20 mm, 20 mm)", machine="prusa_mk3s"))) == [0.2] * 100


@pytest.mark.parametrize("machine", ["prusa_mk3s", "voron_2_250", "prusa_sl1s", "elegoo_mars_4"])
@pytest.mark.parametrize("height", [1, 1.1, 2.35, 7, 29.95])
def test_a_block_ends_at_its_height(project, machine, height):
    layers = plan_only(project, job(f"box(12 mm, 12 mm, {height} mm)", FLAT, "supports = none", machine=machine))
    assert sum(layers) == pytest.approx(height, abs=1e-6) and len(list(groupby(layers))) <= 3


def test_the_steps_of_a_bare_part_land_and_no_other_layer_is_thin(project):
    shape = "box(30 mm, 30 mm, 1.5 mm) | box(20 mm, 20 mm, 4.25 mm) | box(10 mm, 10 mm, 9 mm)"
    layers = plan_only(project, job(shape, FLAT, machine="prusa_mk3s"))
    assert {1.5, 4.25, 9} <= set(np.cumsum(layers).round(4)) and len(layers) == 8 + 14 + 24


def test_a_face_that_no_stack_can_land_changes_no_layer(project):
    shape = "box(30 mm, 30 mm, 2.02 mm) | box(10 mm, 10 mm, 6 mm)"
    assert plan_only(project, job(shape, FLAT, machine="prusa_mk3s")) == [0.2] * 30


def test_a_kit_does_not_halve_its_layers_for_one_face_of_each_part(project):
    shapes = (f"box(15 mm, 15 mm, {0.3 + 0.1 * k:.1f} mm) | box(14 mm, 14 mm, 4 mm)" for k in range(30))
    parts = "".join(f"part p{k} {{ shape = {shape}; {FLAT} }}\n" for k, shape in enumerate(shapes))
    assert len(plan_only(project, parts + "target t { machine = prusa_mk3s }")) <= 22


@pytest.mark.parametrize(("layers", "first"), [(0.2, 0.28), (0.1, 0.2), (0.25, 0.2), (0.2, 0.2123)])
def test_the_first_layer_has_its_own_thickness(project, layers, first):
    height, target = first + 10 * layers, f"layers = [{layers}] mm; first_layer = {first} mm"
    _, file = project.build(job(f"box(8 mm, 8 mm, {height} mm)", FLAT, target, machine="prusa_mk3s"))
    tops = [float(line[3:]) for line in file.read_text().splitlines() if line.startswith(";Z:")]
    assert tops == pytest.approx(first + layers * np.arange(11), abs=6e-4)


def test_the_first_layer_gives_way_to_a_thinner_part_and_to_a_required_limit(project):
    options = {"target": "layers = [0.1] mm", "machine": "prusa_mk3s"}
    assert plan_only(project, job("box(8 mm, 8 mm, 0.1 mm)", FLAT, **options)) == [0.1]
    limit = f"{FLAT}; cusp all <= 0.08 mm"
    assert plan_only(project, job("cone(8 mm, 4 mm, 2 mm)", limit, **options))[0] == 0.2
    assert plan_only(project, job("cone(8 mm, 4 mm, 2 mm)", f"{limit} required", **options))[0] == 0.1
