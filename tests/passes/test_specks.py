import numpy as np
import pytest
import trimesh

import sff
from helpers.project import job, requirement, thicknesses

BLOCK = "box(10 mm, 8 mm, 3 mm)"
UPRIGHT = "orientation = up(z)"


def cube(side, centre=(20, 0, -2)):
    x, y, z = centre
    return f"move(box({side} mm, {side} mm, {side} mm), [{x}, {y}, {z - side / 2}] mm)"


def dropped(project):
    return [warning for warning in project.warnings if warning.code == "W0305"]


def save_block(project, *, speck):
    meshes = [trimesh.creation.box(bounds=[(-15, -10, 0), (15, 10, 6)])]
    meshes += [trimesh.creation.box([0.05] * 3).apply_translation((20, 0, -2))] * speck
    trimesh.util.concatenate(meshes).export(project.folder / "block.stl")


@pytest.mark.parametrize("machine", ["prusa_mk3s", "elegoo_mars_4", "sla_250"])
def test_a_stray_shell_leaves_the_very_file_of_the_part_alone(project, machine):
    text, files = job('file("block.stl")', UPRIGHT, machine=machine), []
    for speck in (False, True):
        save_block(project, speck=speck)
        plan, file = project.build(text, report=speck)
        files.append(file.read_bytes())
        assert plan["parts"]["p"]["size_mm"] == [30, 20, 6]
        assert len(dropped(project)) == speck
    assert files[0] == files[1]
    (warning,) = dropped(project)
    assert "`p`" in warning.message and "`t`" in warning.message
    assert "0.05 mm across, at [20, 0, -2] mm" in warning.label
    assert {"code": "W0305", "kind": "speck", "part": "p", "places": 1} in plan["findings"]
    assert sff.verify(project.out)["ok"]


def test_what_is_too_small_depends_on_the_machine(project):
    shape = f"{BLOCK} | {cube(0.2, (8, 0, 0.1))}"
    sizes = [
        project.plan(job(shape, UPRIGHT, machine=machine))["parts"]["p"]["size_mm"][0]
        for machine in ("prusa_mk3s", "stratasys_j850")
    ]
    assert sizes == [10, 13.1]
    assert len(dropped(project)) == 1


def test_selectors_do_not_see_a_speck(project):
    part = f"{UPRIGHT}\n tolerance flatness planar(normal: -z) <= 1 mm\n finish planar(normal: z) <= 1 mm"
    alone, specked = (
        project.plan(job(shape, part, machine="prusa_mk3s")) for shape in (BLOCK, f"{BLOCK} | {cube(0.05)}")
    )
    assert requirement(specked, "finish")["faces"] == 1
    assert specked["parts"]["p"]["requirements"] == alone["parts"]["p"]["requirements"]
    assert thicknesses(specked) == thicknesses(alone)


def test_a_face_of_a_speck_cannot_be_named(project):
    error = project.error(job(f"{BLOCK} | {cube(0.05)}", "finish id(11) <= 1 mm", machine="prusa_mk3s"))
    assert error.code == "E0304"


def test_voids_and_a_part_of_nothing_but_small_shells_are_kept():
    from sff.geometry.modelling import csg
    from sff.passes.solids.specks import without_specks

    def box(side, x, z):
        return csg.transformed(csg.box((side,) * 3), np.eye(3), np.array([x, 0.0, z]))

    porous = csg.boolean("-", box(4, 0, 0), box(0.1, 0, 1))
    crumbs = csg.boolean("|", box(0.1, 0, 0), box(0.05, 1, 0))
    for solid in (porous, crumbs, box(0.1, 0, 0)):
        assert without_specks(solid, 0.4)[0] is solid

    hollow_speck = csg.boolean("-", box(0.2, 9, 0), box(0.1, 9, 0.05))
    kept, specks = without_specks(csg.boolean("|", porous, hollow_speck), 0.4)
    assert kept.mesh.volume == pytest.approx(4**3 - 0.1**3, abs=1e-9)
    assert specks == pytest.approx(np.array([[(8.9, -0.1, 0), (9.1, 0.1, 0.2)]]))
