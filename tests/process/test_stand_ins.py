"""The built-in stand-ins have the shape of published figures, and responses can follow a face."""

import math

import pytest

from helpers.project import job, requirement, thicknesses

FLAT = "orientation = up(z)"
TOP = f"{FLAT}; tolerance flatness planar(normal: z, outermost: true) <= 9 mm"


def process_error(project, shape, part=TOP, target="", kind="flatness", **options):
    return requirement(project.plan(job(shape, part, target, **options)), kind)["terms_mm"].get("process", 0)


# The means of Jakupi et al.'s traces across the lines.
@pytest.mark.parametrize(("layer", "micrometres"), [(0.1, 13.05), (0.15, 15.53), (0.2, 16.9)])
def test_a_filament_wall_gets_rougher_with_its_layers(project, layer, micrometres):
    part = f"{FLAT}; finish planar(normal: x) <= 10 um"
    found = requirement(
        project.plan(job("box(9 mm, 9 mm, 3 mm)", part, f"layers = {layer} mm", machine="prusa_mk3s")), "finish"
    )
    assert found["terms_mm"] == {"surface": pytest.approx(micrometres / 1000, abs=4e-4)}
    assert found["verdict"] == "unproven"


def test_a_walls_finish_thins_the_layers_and_the_default_finish_does_not(project):
    wall = job("box(9 mm, 9 mm, 3 mm)", f"{FLAT}; finish planar(normal: x) <= 14 um required", machine="prusa_mk3s")
    assert "is 17.1 um" in project.error(wall.replace("= prusa_mk3s", "= prusa_mk3s; layers = 0.2 mm")).label
    dome = "sphere(16 mm) & box(20 mm, 20 mm, 8 mm)"
    assert set(thicknesses(project.plan(job(dome, FLAT, machine="prusa_mk3s")))) == {0.2}
    assert set(thicknesses(project.plan(wall))[1:]) == {0.1}


@pytest.mark.parametrize("machine", ["sla_250", "elegoo_saturn_3", "prusa_mk3s", "stratasys_j850"])
def test_form_errors_grow_with_span_thinness_and_supports(project, machine):
    def error(shape, part=TOP, supports="auto"):
        return process_error(project, shape, part, f"supports = {supports}", machine=machine)

    cube, bar, strip = (
        error(f"box({size})") for size in ("9 mm, 9 mm, 9 mm", "160 mm, 9 mm, 9 mm", "160 mm, 9 mm, 1 mm")
    )
    assert cube < bar < strip / 2
    table = "move(box(120 mm, 6 mm, 2 mm), z * 2 mm) | box(4 mm, 4 mm, 3 mm)"
    underside = f"{FLAT}; tolerance flatness nearest([40, 0, 2] mm) <= 9 mm"
    if machine != "stratasys_j850":  # whose supports cannot be left out
        assert error(table, underside) > error(table, underside, "none")


@pytest.mark.parametrize(
    ("shape", "face", "span", "thickness"),
    [
        ("box(30 mm, 16 mm, 2.5 mm)", "planar(normal: z)", 34, 2.5),
        ("box(30 mm, 16 mm, 2.5 mm)", "planar(normal: x)", math.hypot(16, 2.5), 30),
        ("cylinder(15 mm, 5 mm) - cylinder(12 mm, 5 mm)", "cylindrical(diameter: 12 mm)", 13, 1.5),
    ],
)
def test_a_response_sees_a_faces_span_and_thickness(project, shape, face, span, thickness):
    for name, expected in {"span": span, "thickness": thickness}.items():
        top = f"machine m extends prusa_sl1s {{ response r {{ error = measured({name} / 100) }} }}"
        part = f"{FLAT}; tolerance profile {face} <= 9 mm"
        assert 100 * process_error(project, shape, part, kind="profile", machine="m", top=top) == pytest.approx(
            expected, abs=0.01
        )


def test_parameters_suit_the_worst_face_where_a_response_mixes_them_with_it(project):
    # The top is 50 mm long and the side 40.2 mm. The worse of their errors is least midway: at 45.1 mm / 3.
    response = "response r { error = measured((z_wait * 3 mm/s - span)^2 / 1 m) }"
    top = f"goals {{ accuracy = 1 }}\nmachine m extends sla_250 {{ {response} }}"
    part = f"{FLAT}; tolerance flatness planar(normal: z) | planar(normal: y) <= 1 um"
    plan = project.plan(job("box(40 mm, 30 mm, 4 mm)", part, "layers = 0.1 mm", machine="m", top=top))
    assert plan["parameters"]["z_wait_s"] == pytest.approx(45.1 / 3, abs=0.1)


def test_a_specs_own_span_keeps_its_meaning(project):
    top = "let span = 7 mm\nmachine m extends prusa_sl1s { response r { error = measured(span / 100 RANGE) } }"
    found = [
        process_error(project, "box(8 mm, 6 mm, 2 mm)", machine="m", top=top.replace("RANGE", claim))
        for claim in ("", ", span: range(1 mm, 50 mm)")
    ]
    assert found == pytest.approx([0.07, 0.1])


@pytest.mark.parametrize(
    ("machine", "setting", "note"),
    [
        ("prusa_sl1s", "layers = 0.05 mm; exposure = 6 s", "dose is 3, and the stand-in covers 0.8 to 1.5"),
        ("voron_2_250", "outer_wall_speed = 200 mm/s", "outer_wall_speed is 200 mm/s, and the stand-in covers 15 mm/s"),
        ("sla_250", "z_wait = 40 s", "z_wait is 40 s, and the stand-in covers 5 s to 20 s"),
        ("m", "", "the response `r` is negative or has no value here"),
    ],
)
def test_no_response_is_used_outside_its_range_in_silence(project, machine, setting, note):
    top = "machine m extends prusa_sl1s { response r { error = 5 um - span / 100 } }"
    part = f"{FLAT}; tolerance flatness planar(normal: x) <= 9 mm"
    plan = project.plan(job("box(8 mm, 6 mm, 2 mm)", part, setting, machine=machine, top=top))
    (warning,) = project.warnings
    assert warning.notes[0].startswith(note) and plan["findings"][0]["kind"] == "extrapolated"
