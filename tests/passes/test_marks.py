"""Where tips and drains go: by default, and under `show`, `support_at`, `no_support` and `drain_at`."""

import numpy as np
import pytest
import trimesh

import sff
from helpers.project import job
from sff import pipeline
from sff.frontend.check import load_job

SMALL = "machine m extends prusa_sl1s { build_volume = [64, 48, 70] mm; pixels = [640, 480] }\n"
FLAT, CUBE, SLAB = "orientation = up(z)", "box(20 mm, 20 mm, 20 mm)", "box(10 mm, 10 mm, 2 mm)"
PIPE = "box(16 mm, 10 mm, 16 mm) - move(rotate(cylinder({} mm, 30 mm), x, 90 deg), [0, 15, 8] mm)"


def small(shape, part="", machine="m"):
    return job(shape, part, "layers = [0.1] mm" * (machine == "m"), machine=machine, top=SMALL)


@pytest.fixture
def marks(project, monkeypatch):
    """The plan of a job's part, and where supports touch it, in its own frame."""
    built, make_plan = [], pipeline.make_plan
    monkeypatch.setattr(pipeline, "make_plan", lambda plates, *rest: built.append(plates) or make_plan(plates, *rest))

    def planned(text):
        plan = project.plan(text, cache=False)["parts"]["p"]
        (part,) = built[-1].parts
        return plan, part.pose.to_part(np.r_[part.supports.tips, part.supports.landings])

    return planned


def holes(plan):
    return np.array([hole["at_mm"] for hole in plan["hollow"]["holes"]])


def test_the_detailed_side_of_a_figure_is_spared_and_its_holes_are_in_its_base(project, marks):
    ball = trimesh.creation.icosphere(5)
    x, y, z = ball.vertices.T
    relief = 0.07 * np.sin(14 * x) * np.sin(14 * z) * np.clip(-3 * y - 1, 0, 1)
    vertices = ball.vertices * (1 + relief)[:, None] * [13, 11, 17]
    vertices[:, 2] = np.maximum(vertices[:, 2], -13)
    trimesh.Trimesh(vertices, ball.faces).export(project.folder / "figure.stl")
    plan, touched = marks(small('file("figure.stl")', "hollow = 2 mm"))
    outside = np.linalg.norm(touched / [13, 11, 17], axis=1) > 0.92
    assert plan["up"][1] < 0 and (outside & (touched[:, 1] < -8)).sum() <= 3
    assert (holes(plan)[:, 2] < -10).all()


@pytest.mark.parametrize("side", ["y", "-y"])
def test_a_shown_side_gets_no_tip(marks, side):
    normal = np.array([0, -1 if "-" in side else 1, 0])
    _, touched = marks(small("scale(sphere(16 mm), [1, 0.6, 1.2])", f"show facing({side}, within: 70 deg)"))
    assert len(touched) and (touched @ normal).max() < 1.5


def test_a_drain_keeps_off_a_shown_face(project):
    plan = project.plan(small(CUBE, f"{FLAT}; hollow = 2 mm; show planar(normal: z) | planar(normal: -z)"))
    assert (np.abs(holes(plan["parts"]["p"])[:, :2]).max(axis=1) == 10).all()


def test_show_turns_a_filament_part_so_that_its_face_needs_no_support(project):
    shape, poses = "sphere(20 mm) & move(box(30 mm, 30 mm, 19 mm), -z * 9.5 mm)", "orientation = among([z, -z])"
    for side in (1, -1):
        part = f"{poses}; show spherical() & facing({side} * z, within: 80 deg)"
        assert project.plan(small(shape, part, "prusa_mk3s"))["parts"]["p"]["up"][2] == side


def test_a_small_hole_holds_itself_up_and_a_large_one_is_named(project, marks):
    _, touched = marks(small(PIPE.format(7), f"{FLAT}; keep_clear cylindrical()"))
    assert touched[:, 2].max() < 0.01
    fault = project.error(small(PIPE.format(12), f"{FLAT}; keep_clear cylindrical()"))
    assert fault.code == "E0402" and "`cylindrical(diameter: 12 mm)` needs a support at [" in fault.label
    x, _, z = map(float, fault.label.split("[")[1].split("]")[0].split(","))
    assert np.hypot(x, z - 8) == pytest.approx(6, abs=0.05) and z > 8


def test_a_clear_bore_may_open_on_a_tilted_underside(marks):
    shape = "box(24 mm, 24 mm, 3 mm) - move(cylinder(12 mm, 5 mm), -z * 1 mm)"
    _, touched = marks(small(shape, "orientation = up([1, 0, 3]); keep_clear cylindrical()"))
    assert np.hypot(*touched[:, :2].T).min() > 6.2


def test_support_at_adds_a_tip_at_the_nearest_surface(project, marks):
    before = marks(small(SLAB, FLAT))[1]
    after = marks(small(SLAB, f"{FLAT}; support_at = [[1.23, 0.45, -3]] mm"))[1]
    assert len(after) == len(before) + 1 and np.linalg.norm(after - [1.23, 0.45, 0], axis=1).min() < 1e-6
    fault = project.error(small(SLAB, f"{FLAT}; support_at = [0, 0, 9] mm"))
    assert fault.code == "E0402" and "looks up at [0, 0, 2] mm" in fault.label


@pytest.mark.parametrize(("size", "codes"), [(2, []), (7, ["W0442"])])
def test_no_tip_lies_within_no_support(project, marks, size, codes):
    _, touched = marks(small(SLAB, f"{FLAT}; no_support = move(box({size} mm, {size} mm, 2 mm), -z * 1 mm)"))
    assert np.abs(touched[:, :2]).max(axis=1).min() > size / 2
    assert [warning.code for warning in project.warnings] == codes


def test_no_support_around_a_lowest_point_turns_the_part_or_is_refused(project, marks):
    blocker = "no_support = move(box(8 mm, 8 mm, 4 mm), -z * 7 mm)"
    assert marks(small("sphere(10 mm)", blocker))[1][:, 2].min() > -4
    fault = project.error(small("sphere(10 mm)", f"{FLAT}; {blocker}"))
    assert fault.code == "E0402" and "`no_support`" in fault.message and "[0, 0, -5] mm" in fault.label


def test_tips_on_a_filament_machine_are_a_warning(project):
    project.plan(small(SLAB, "support_at = [0, 0, 0] mm", "prusa_mk3s"))
    assert [warning.code for warning in project.warnings] == ["W0442"]


def test_given_drains_replace_the_automatic_ones(project):
    plan, _ = project.build(small(CUBE, f"{FLAT}; hollow = 2 mm; drain_at = [[3, 2, -1], [12, 0, 15]] mm"))
    assert holes(plan["parts"]["p"]).tolist() == [[3, 2, 0], [10, 0, 15]]
    assert plan["parts"]["p"]["hollow"]["removed_mm3"] == pytest.approx(16**3, rel=0.03)
    sff.verify(project.out, warn=lambda _: None)


@pytest.mark.parametrize(
    ("part", "code"),
    [
        ("drain_at = [0, 0, 0] mm", "E0203"),
        ("hollow = 2 mm; drain_at = [10, 10, 0] mm", "E0440"),
        ("hollow = 9.9 mm; drain_at = [0, 0, 0] mm", "E0440"),
        ("hollow = 2 mm; drain_at = [0, 0, 20] mm; keep_clear planar(normal: z)", "E0440"),
        ("support_at = [[1, 2]] mm", "E0106"),
        ("no_support = 3 mm", "E0106"),
        ("show cylindrical()", "E0304"),
    ],
)
def test_bad_places_are_errors(project, part, code):
    assert project.error(small(CUBE, f"{FLAT}; {part}")).code == code


def test_show_takes_no_name_from_a_spec(project):
    part = "face show = planar(normal: z); let drain_at = 1 mm; keep_clear show; show show; show (show | all)"
    assert len(load_job(project.write(small(SLAB, part))).parts[0].show) == 2
    blend = "composition { show = 40 %; b = rest }"
    target = "materials { show = vero_cyan; b = vero_yellow }"
    old = load_job(project.write(job(SLAB, blend, target, machine="stratasys_j850")))
    assert old.parts[0].composition[0].name == "show"


def test_a_diff_names_each_new_word_as_a_cause(project):
    before = project.write(small(CUBE, f"{FLAT}; hollow = 2 mm"), "before.sff")
    words = "show planar(normal: x); support_at = [1, 1, 0] mm; no_support = sphere(1 mm); drain_at = [5, 5, 0] mm"
    after = project.write(small(CUBE, f"{FLAT}; hollow = 2 mm; {words}"))
    text = project.command("diff", before, after).stdout
    assert all(word in text for word in ("show", "support_at", "no_support", "drain_at"))
