"""Laser sintering: its model, its files as other code decodes them, and their checks."""

import re
import shutil
import zipfile

import numpy as np
import pytest

import sff
from helpers.decode import drawing_seconds, read_cli, read_sheet
from helpers.packs import least_gap, pieces_in, small_bed
from helpers.plans import codes
from helpers.project import job

OVERSIZE = 1 / (0.97**2 * 0.98)
BLOCKS = "box(12 mm, 12 mm, 6 mm)", "copies = 8; orientation = up(z)"


def sintered(shape, part="", target="", bed=(30, 30, 40), top=""):
    return job(shape, part, target, machine="m", top=small_bed(*bed) + top)


@pytest.mark.parametrize("offset", [0.0, 0.1])
def test_a_cli_holds_the_parts_and_takes_the_planned_time(project, offset):
    target = f"format = cli; beam_offset = {offset} mm; hatch_rotation = 67 deg; stripe_width = 4 mm"
    plan, file = project.build(sintered("cylinder(12 mm, 6 mm) - cylinder(4 mm, 6 mm)", "copies = 6", target))
    layers, sheet = read_cli(file)[1], read_sheet(file)
    volume = 0.2 * sum(layer.region().buffer(offset, join_style="mitre").area for layer in layers)
    assert volume == pytest.approx(6 * np.pi * (36 - 4) * 6 * OVERSIZE, rel=0.02)
    hatches = np.concatenate([vectors for layer in layers for vectors in layer.hatches])
    contours = sum(np.hypot(*np.diff(loop, axis=0).T).sum() for layer in layers for loop in layer.contours)
    drawing = drawing_seconds(hatches, 2800, 3e-4) + contours / 1650
    fixed = 3600 + 10 * len(layers) + 3600 * (2 + 12 * layers[-1].top / 40)
    assert plan["time_s"] - fixed == pytest.approx(drawing, rel=0.2)
    assert {row["id"] for row in sheet} == set(range(1, 7))
    (checked,) = sff.verify(project.out)["files"]
    assert 1.8 < checked["least_gap_mm"] < 2.5 and not project.warnings


def test_hatches_turn_and_are_drawn_in_stripes(project):
    target = "format = cli_binary; hatch_rotation = 67 deg; stripe_width = 3 mm"
    _, file = project.build(sintered("cylinder(20 mm, 1.4 mm)", "orientation = up(z)", target))
    for index, layer in enumerate(read_cli(file)[1]):
        (vectors,), angle = layer.hatches, np.radians(67 * index)
        along, across = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        steps, stripes = vectors[:, 2:] - vectors[:, :2], (vectors[:, 2:] + vectors[:, :2]) @ along / 2 // 3
        assert np.abs(steps @ across).max() < 0.002 and np.abs(steps @ along).max() == pytest.approx(3, abs=0.002)
        assert (np.diff(stripes) >= 0).all()
        assert 0.2 * np.abs(steps @ along).sum() == pytest.approx(np.pi * (10 / 0.97 - 0.1) ** 2, rel=0.01)


def test_a_part_has_its_own_hatching(project):
    top = "part q { shape = box(10 mm, 10 mm, 1 mm); stripe_width = 2 mm; hatch_spacing = 0.4 mm }"
    _, file = project.build(sintered("box(10 mm, 10 mm, 1 mm)", target="format = cli", top=top))
    longest = sorted(np.abs(own[:, 2] - own[:, 0]).max() for own in read_cli(file)[1][0].hatches)
    assert longest == pytest.approx([2, 10 / 0.97 - 0.2], abs=0.01)


@pytest.mark.parametrize("refresh", [10, 80])
def test_new_powder_is_what_a_build_costs(project, refresh):
    top = f"material n extends nylon_12 {{ price = 100 / 1 kg; refresh_rate = {refresh} % }}"
    plan = project.plan(sintered(*BLOCKS, "material = n", top=top))
    (plate,), parts = plan["plates"], 8 * 864 * OVERSIZE
    bed = (parts + 0.45 * (900 * (plate["height_mm"] + 10) - parts)) / 1000
    fresh = max(parts / 1000, refresh / 100 * bed)
    assert plate["powder"] == pytest.approx({"bed_g": bed, "sintered_g": parts / 1000, "fresh_g": fresh}, abs=0.06)
    assert (plan["material_g"], plan["totals"]["cost"]) == pytest.approx((fresh, fresh / 10), abs=0.01)


@pytest.mark.parametrize("file_format", ["threemf", "cli"])
def test_sealed_powder_thin_walls_and_narrow_gaps_are_found(project, file_format):
    void, slot = "move(box(4 mm, 4 mm, 2 mm), z * 2 mm)", "move(box(0.15 mm, 20 mm, 3 mm), [4, 0, 3] mm)"
    shape = f"(box(14 mm, 14 mm, 6 mm) - {void} - {slot}) | move(box(0.3 mm, 8 mm, 3 mm), z * 6 mm)"
    _, file = project.build(sintered(shape, "orientation = up(z); supports = none", f"format = {file_format}"))
    assert sorted(codes(project.warnings)) == ["W0501", "W0635", "W0637"]
    assert {found["code"] for found in sff.verify(project.out)["findings"]} == {"W0501", "W0635", "W0637"}
    (sealed,) = sff.verify(file)["findings"]
    assert sealed["volume_mm3"] == pytest.approx(32 * OVERSIZE, rel=0.06)


def test_a_hollow_part_has_escape_holes_and_the_floor_seals_nothing(project):
    top = "part cap { shape = box(12 mm, 12 mm, 8 mm) - box(8 mm, 8 mm, 6 mm); orientation = up(z) }"
    plan, file = project.build(sintered("box(20 mm, 20 mm, 20 mm)", "hollow = 2 mm", bed=(40, 25, 40), top=top))
    shell = dict(pieces_in(file))["p"]
    assert len(plan["parts"]["p"]["hollow"]["holes"]) >= 2 and len(shell.decompose()) == 1 and shell.genus() >= 1
    assert shell.volume() < 0.55 * 8000 * OVERSIZE and not project.warnings


@pytest.mark.parametrize(("shift", "gap"), [((0.6, 0, 0), "beside"), ((0, 0, -1), "above"), ((0, 0, -4), "within")])
def test_verify_measures_gaps_from_the_file(project, shift, gap):
    _, file = project.build(sintered(*BLOCKS))
    with zipfile.ZipFile(file) as archive, zipfile.ZipFile(edited := project.folder / "edited.3mf", "w") as copy:
        for name in archive.namelist():
            data = archive.read(name)
            if name.endswith(".model"):
                item = list(re.finditer(rb'transform="([^"]*)"', data))[4]  # the first of the upper four
                moved = np.array(item[1].split(), float) + np.r_[[0] * 9, shift]
                data = data[: item.start(1)] + " ".join(map(str, moved)).encode() + data[item.end(1) :]
            copy.writestr(name, data)
    true_gap = least_gap([solid for _, solid in pieces_in(edited)], 3)
    (alone,) = sff.verify(edited, strict=False, warn=project.warnings.append)["files"]
    assert true_gap < 1.75 and not alone["ok"] and alone["least_gap_mm"] == pytest.approx(true_gap, abs=0.11)
    shutil.copy(edited, file)
    found = sff.verify(project.out, strict=False, warn=project.warnings.append)["findings"]
    assert {(near["code"], near["part"], near["other_part"]) for near in found} == {("E0636", "p", "p")}


def test_verify_finds_a_moved_piece_in_a_cli(project):
    _, file = project.build(sintered(*BLOCKS, "format = cli"))

    def moved(line):
        numbers = np.array(line[2].split(","), float)
        numbers[::2] += 1
        return line[1] + ",".join(f"{number:.3f}" for number in numbers)

    file.write_text(re.sub(r"(\$\$(?:POLYLINE/1,\d|HATCHES/1),\d+,)(.*)", moved, file.read_text()))
    (alone,) = sff.verify(file, strict=False, warn=project.warnings.append)["files"]
    assert codes(project.warnings) == ["E0636"] and 1 <= alone["least_gap_mm"] < 1.7


def test_a_large_face_is_not_started_in_one_layer(project):
    slab = "box(90 mm, 70 mm, 4 mm)"
    assert abs(project.plan(job(slab, machine="sls_generic"))["parts"]["p"]["up"][2]) < 0.99 and not project.warnings
    (found,) = project.plan(job(slab, "orientation = up(z)", machine="sls_generic"))["findings"]
    assert found["code"] == "W0480" and found["jump_mm2"] == found["section_mm2"] == round(6300 / 0.97**2)


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("gap = 0.1 mm", "would fuse"),
        ("variable_layers = true", "one thickness"),
        ("xy_compensation = 0.1 mm", "has only meshes"),
        ("format = cli; scan = spiral; stripe_width = 5 mm", "cut from `raster`"),
        ("stripe_width = 0.01 mm", "narrower than the beam"),
        ("budget support <= 1 ml", "makes no supports"),
    ],
)
def test_what_a_sintering_target_refuses(project, target, words):
    assert words in project.error(job("sphere(9 mm)", target=target, machine="sls_generic"), sff.check).message
