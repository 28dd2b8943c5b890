"""The check of the beads, on sound files and on files damaged in one way each."""

import re
import subprocess

import numpy as np
import pytest
import trimesh

import sff
from helpers.project import job

TEE = "box(4 mm, 10 mm, 3 mm) | move(box(20 mm, 10 mm, 1 mm), [0, 0, 3] mm)"
GATE = "box(20 mm, 8 mm, 3 mm) - box(12 mm, 9 mm, 2 mm)"
HOOK = f"{TEE} | move(box(3 mm, 4 mm, 2 mm), [8, 0, 2] mm)"
CELLAR = "box(34 mm, 34 mm, 5 mm) - move(box(28 mm, 28 mm, 3 mm), z * 1 mm)"


def build(project, shape, target="", part=""):
    text = job(shape, f"orientation = up(z); {part}", f"layers = [0.2] mm; {target}", machine="prusa_mk3s")
    return project.build(text)


def found_in(path):
    result = sff.verify(path, warn=lambda _: None)
    assert result["ok"]
    return result["files"][0]["findings"]


def kinds(findings):
    return {(finding["kind"], finding["layer"]) for finding in findings}


def damaged(file, lost):
    """A lone copy in which beads lay nothing where `lost(layer, role, x, y)`, with x and y from the bed's middle."""
    lines, layer, role = [], 0, ""
    for line in file.read_text().splitlines():
        layer += line == ";LAYER_CHANGE"
        role = line[6:] if line.startswith(";TYPE:") else role
        if (move := re.match(r"G[123] X(\S+) Y(\S+)", line)) and layer:
            is_lost = lost(layer, role, float(move[1]) - 125, float(move[2]) - 105)
            line = re.sub(r" E[\d.]+", "", line) if is_lost else line
        lines.append(line)
    (copy := file.parent.parent / "damaged.gcode").write_text("\n".join(lines))
    return copy


def drawn(folder, layers, header=";LAYER_CHANGE\n;HEIGHT:0.2"):
    """A file of layers, each a list of roles with their paths."""
    lines = ["G28", "M109 S200", "M83"]
    for index, paths in enumerate(layers):
        lines += [header, f"G1 Z{0.2 * index + 0.2:.1f} F600"]
        for role, (start, *rest) in paths:
            lines += [f";TYPE:{role}" * bool(role), "G1 X{} Y{}".format(*start)]
            lines += [f"G1 X{x} Y{y} E0.1" for x, y in rest]
    (folder / "drawn.gcode").write_text("\n".join([*lines, "M104 S0", ""]))
    return folder / "drawn.gcode"


def square(half, role="External perimeter"):
    return role, [(50 + half * x, 50 + half * y) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))]


def test_arms_on_air_are_found_alike_by_the_build_and_by_verify(project):
    plan, file = build(project, TEE, "supports = none", "copies = 2")
    assert [warning.code for warning in project.warnings] == ["W0620", "W0621"]
    walls = [finding for finding in plan["findings"] if finding["kind"] == "on_air"]
    assert [(finding["part"], finding["layer"], finding["position_mm"][2]) for finding in walls] == [("p", 16, 3.2)] * 4
    assert found_in(project.out) == plan["findings"]
    assert {finding["part"] for finding in found_in(file)} == {"p_1", "p_2"}


def test_lost_supports_leave_beads_on_air(project):
    _, file = build(project, TEE)
    assert found_in(file) == []
    found = found_in(damaged(file, lambda layer, role, x, y: role.startswith("Support") and x > 0))
    assert ("on_air", 16) in kinds(found) and all(finding["position_mm"][0] > 127 for finding in found)


def test_a_lost_pier_leaves_a_loose_bridge(project):
    _, file = build(project, GATE)
    assert found_in(file) == []
    found = found_in(damaged(file, lambda layer, role, x, y: layer <= 10 and x > 0))
    assert kinds(found) == {("loose_bridge", 11), ("on_air", 11)}


@pytest.mark.parametrize(("half", "expected"), [(10, set()), (9.2, {("loose_bridge", 6)})])
def test_a_bridge_that_ends_on_a_wall_on_air_is_loose(tmp_path, half, expected):
    zigzag = [(50 + half * side, 42 + 0.4 * row) for row in range(40) for side in ((-1, 1), (1, -1))[row % 2]]
    roof = [square(10), square(9.6, "Perimeter"), ("Bridge infill", zigzag)]
    assert kinds(found_in(drawn(tmp_path, [[square(10)]] * 5 + [roof]))) == expected


@pytest.mark.parametrize(("step", "is_found"), [(0.3, False), (0.68, True)])
def test_a_slope_that_never_catches_up_is_on_air(tmp_path, step, is_found):
    layers = [[square(9.6 + step * layer, "Perimeter"), square(10 + step * layer)] for layer in range(12)]
    found = found_in(drawn(tmp_path, layers))
    assert {finding["kind"] for finding in found} == ({"on_air"} if is_found else set())


def test_a_piece_that_starts_in_mid_air(project):
    _, file = build(project, HOOK)
    assert found_in(file) == []
    found = found_in(damaged(file, lambda layer, role, x, y: role.startswith("Support")))
    (island,) = [finding for finding in found if finding["kind"] == "island"]
    assert island["layer"] == 11 and island["position_mm"] == pytest.approx([133, 105, 2.2], abs=1.5)


def test_the_check_takes_the_place_of_the_planners_forecast(project):
    build(project, HOOK, "supports = none")
    assert [warning.forecast_for for warning in project.warnings if warning.code == "W0401"] == [""]


def test_a_piece_on_a_pin_too_thin_to_print_starts_in_mid_air(project):
    shape = "box(8 mm, 8 mm, 1 mm) | box(0.03 mm, 0.03 mm, 3 mm) | move(box(2 mm, 2 mm, 1 mm), z * 2 mm)"
    assert kinds(build(project, shape, "supports = none")[0]["findings"]) == {("empty_layer", 6), ("island", 11)}


def test_an_empty_layer(project):
    _, file = build(project, "box(8 mm, 8 mm, 2 mm)")
    (empty,) = [e for e in found_in(damaged(file, lambda layer, *_: layer == 5)) if e["kind"] == "empty_layer"]
    assert (empty["part"], empty["layer"], empty["last_layer"], empty["height_mm"]) == ("p", 5, 5, 0.2)


def test_a_first_layer_that_holds_too_little(project):
    _, file = build(project, "box(20 mm, 20 mm, 1 mm)")
    found = found_in(damaged(file, lambda layer, role, x, y: layer == 1 and role != "External perimeter"))
    assert kinds(found) == {("small_foot", 1)} and found[0]["area_mm2"] == pytest.approx(4 * 19.15 * 0.45, rel=0.03)


@pytest.mark.parametrize(("vent", "expected"), [(0, {("trapped_support", 3)}), (3, set())])
def test_supports_in_a_closed_void(tmp_path, vent, expected):
    def sheet(role):
        return role, [(50 + 5 * side, 45 + 0.4 * row) for row in range(26) for side in ((-1, 1), (1, -1))[row % 2]]

    wall = square(5)[1]
    room = [("External perimeter", [(45 + vent, 45), *wall[1:]]), square(2, "Support material")]
    layers = [[sheet("Solid infill")]] * 2 + [room] * 8 + [[sheet("Bridge infill")]]
    assert kinds(found_in(drawn(tmp_path, layers))) == expected


def test_a_file_with_no_comments(tmp_path):
    layers = [[square(5, "")]] * 5 + [[square(9, "")]]
    assert kinds(found_in(drawn(tmp_path, layers[:5], ""))) == set()
    assert kinds(found_in(drawn(tmp_path, layers, ""))) == {("island", 6)}


def test_a_file_too_large_to_check_says_so(tmp_path):
    said = []
    assert sff.verify(drawn(tmp_path, [[("", [(0, 0), (1e7, 0)])]]), warn=said.append)["ok"]
    assert [warning.code for warning in said] == ["W0625"]


def test_what_the_check_finds_gets_a_support(project):
    """Slits cut a bridge into slats that rest nowhere, and are too narrow for the rules of supports to see."""
    slits = " - ".join(f"move(box(0.1 mm, 9 mm, 0.4 mm), [{x}, 0, 2] mm)" for x in (-2, 2))
    assert "island" in {e["kind"] for e in build(project, f"{GATE} - {slits}", "supports = none")[0]["findings"]}
    plan, _ = build(project, f"{GATE} - {slits}")
    assert plan["findings"] == [] and plan["parts"]["p"]["support_mm3"] > 0


def test_a_void_gets_supports_only_if_they_can_be_taken_out(project):
    closed, _ = build(project, CELLAR)
    opened, _ = build(project, f"{CELLAR} - move(box(9 mm, 6 mm, 3 mm), [15, 0, 1] mm)")
    assert closed["parts"]["p"]["support_mm3"] == 0 and opened["parts"]["p"]["support_mm3"] > 100
    assert closed["findings"] == opened["findings"] == []


def test_a_small_foot_gets_a_brim_unless_the_spec_says_otherwise(project):
    shape = "cone(6 mm, 36 mm, 15 mm)"
    assert kinds(build(project, shape, "brim = 0 mm")[0]["findings"]) == {("small_foot", 1)}
    assert build(project, shape)[0]["findings"] == []


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ((), {"on_air"}),
        (("--support-material",), {"trapped_support"}),
        (("--support-material", "--support-material-buildplate-only"), set()),
    ],
)
def test_prusaslicers_files(tmp_path, prusa_slicer, options, expected):
    def box(size, bottom):
        return trimesh.creation.box(size).apply_translation([0, 0, bottom + size[2] / 2])

    void = trimesh.boolean.union([box((6, 6, 3), 1), box((0.2, 0.2, 3), -1)])  # with no pinhole it gets filled
    solid = trimesh.boolean.union([box((10, 10, 6), 0), box((24, 10, 1), 5)])
    trimesh.boolean.difference([solid, void]).export(tmp_path / "tee.stl")
    command = ["prusa-slicer", "-g", "--no-dont-support-bridges", *options, "-o", "tee.gcode", "tee.stl"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    found = [finding for finding in found_in(tmp_path / "tee.gcode") if finding["kind"] != "loose_bridge"]
    assert {finding["kind"] for finding in found} == expected
    assert all(np.abs(np.subtract(finding["position_mm"][:2], 100)).max() < 12 for finding in found)
