import json

import numpy as np
import pytest
import trimesh
from manifold3d import Manifold

import sff
from helpers import damage
from helpers.damage import DAMAGES, SOUND, corners_of, judged, plate, save
from helpers.project import job
from sff.geometry.core.mesh import Mesh
from sff.geometry.mesh_edits import unlabelled
from sff.geometry.repair.mend import mend
from sff.geometry.repair.spans import least_area
from sff.passes.solids import build

CUBE = corners_of(Manifold.cube((10, 10, 10)))


@pytest.fixture
def repaired(project):
    def repair(corners):
        """The report, and the written file as manifold3d takes it."""
        part, output = save(project.folder / "part.stl", corners), project.folder / "mended.stl"
        return sff.repair(part, output, warn=project.warnings.append), judged(output)

    return repair


def flaws(report):
    return {each["kind"]: each["count"] for each in report["flaws"]}


def check_damaged(repaired, name, damages, seed):
    rng = np.random.default_rng(seed)
    sound = SOUND[name]().rotate(rng.uniform(0, 360, 3) * (seed % 2))
    corners = corners_of(sound)
    for each in damages:
        corners = each(corners, rng)
    report, mended = repaired(rng.permutation(corners))
    assert report["flaws"]
    assert mended.volume() == pytest.approx(sound.volume(), rel=0.005)
    # The area shows an inner wall, and the genus a bore that was closed or a void that was lost.
    assert mended.surface_area() == pytest.approx(sound.surface_area(), rel=0.02)
    assert mended.genus() == sound.genus()


@pytest.mark.parametrize("name", SOUND)
@pytest.mark.parametrize("harm", DAMAGES, ids=lambda each: each.__name__)
def test_each_damage_is_undone(repaired, name, harm):
    for seed in range(2):
        check_damaged(repaired, name, [harm], seed)


@pytest.mark.parametrize("seed", range(24))
def test_several_damages_at_once_are_undone(repaired, seed):
    chosen = np.sort(np.random.default_rng(seed).choice(np.arange(2, len(DAMAGES)), 3, replace=False))
    check_damaged(repaired, list(SOUND)[seed // 2 % len(SOUND)], [DAMAGES[each] for each in chosen], seed)


@pytest.mark.parametrize(
    "corners",
    [
        corners_of(plate()),
        corners_of(SOUND["void"]()),
        np.r_[CUBE, CUBE + np.array([10.002, 0, 0])],
        np.r_[CUBE * 3, (CUBE * 2 + 5)[:, ::-1], CUBE + 10],
    ],
    ids=["bore", "void", "clearance", "ball in a void"],
)
def test_a_sound_mesh_is_untouched(project, repaired, corners):
    surface = unlabelled(Mesh.from_corners(corners))
    assert mend(surface).solid is surface
    assert not repaired(corners)[0]["flaws"]
    before, after = (trimesh.load_mesh(project.folder / name).triangles for name in ("part.stl", "mended.stl"))
    assert (before == after).all()


@pytest.mark.parametrize("lost", ["top", "wall", "top and side"])
def test_a_missing_face_does_not_close_the_bore(repaired, lost):
    corners = corners_of(plate())
    top, side = (corners[..., 2] == 6).all(axis=1), (corners[..., 0] == 40).all(axis=1)
    wall = (np.linalg.norm(corners[..., :2] - [14, 15], axis=2) < 6).all(axis=1) & (np.ptp(corners[..., 2], 1) > 0)
    _, mended = repaired(corners[~{"top": top, "wall": wall, "top and side": top | side}[lost]])
    assert (mended.volume(), mended.surface_area()) == pytest.approx((plate().volume(), plate().surface_area()))


def test_a_hole_in_each_face_of_a_thin_wall_makes_no_tunnel(repaired):
    corners = corners_of(Manifold.cube((30, 30, 0.3)).refine(3))
    _, mended = repaired(corners[np.abs(corners[..., :2] - 15).max(axis=(1, 2)) > 6])
    assert (mended.genus(), mended.volume()) == (0, pytest.approx(270))


def test_two_missing_faces_keep_the_edge_between_them(repaired):
    kept = ~((CUBE[..., 2] == 10).all(axis=1) | (CUBE[..., 0] == 10).all(axis=1))
    assert repaired(CUBE[kept])[1].volume() == pytest.approx(1000)


def test_flaws_are_classed_and_counted_by_shell(repaired):
    a, b, c = CUBE[0] + 20
    with_junction = np.r_[CUBE[1:] + 20, [[a, (a + b) / 2, c], [(a + b) / 2, b, c]]]
    lidless = CUBE[(CUBE[..., 2] < 10).any(axis=1)]
    report, _ = repaired(np.r_[lidless * 3 + 100, CUBE[1:] * 2 + 50, with_junction, CUBE[:, ::-1] / 2])
    expected = [{"borders": 1}, {"missing_triangles": 1}, {"degenerate_gaps": 1}, {"inward_shells": 1}]
    assert list(map(flaws, report["by_shell"])) == expected
    assert report["changes"] == {"filled_mm2": 900 + 200}


def test_a_thin_hole_is_a_crack(repaired):
    corners = corners_of(Manifold.cube((40, 0.2, 10)))
    assert flaws(repaired(corners[(corners[..., 2] < 10).any(axis=1)])[0]) == {"cracks": 1}


@pytest.mark.parametrize(
    ("other", "volume", "area"),
    [
        (CUBE + np.array([10, 0, 0]), 2000, 1000),
        (CUBE + np.array([10, 5, 0]), 2000, 1100),
        (CUBE + np.array([10, 10, 0]), 2000, 1200),
        (CUBE + 10, 2000, 1200),
        (CUBE + 5, 1875, 1050),
        ((CUBE + 5)[:, ::-1], 1875, 1050),
        (CUBE / 2 + 1, 1000, 600),
        (CUBE, 1000, 600),
        (CUBE[:, ::-1], 1000, 600),
    ],
    ids=["face", "half a face", "edge", "corner", "overlap", "inside out", "within", "twice", "two-sided"],
)
def test_bodies_are_united(repaired, other, volume, area):
    _, mended = repaired(np.r_[CUBE, other])
    assert (mended.volume(), mended.surface_area()) == pytest.approx((volume, area), rel=1e-5)


def test_a_body_through_a_void_stays_solid(repaired):
    hollow, bar = Manifold.cube((30, 30, 30), True) - Manifold.sphere(8), Manifold.cube((200, 10, 10), True)
    assert repaired(np.r_[corners_of(hollow), corners_of(bar)])[1].volume() == pytest.approx((hollow + bar).volume())


def spans_of(first, last):
    for apex in range(first + 1, last):
        yield from ([*a, *b, (first, apex, last)] for a in spans_of(first, apex) for b in spans_of(apex, last))
    if last - first == 1:
        yield []


@pytest.mark.parametrize("seed", range(3))
def test_a_patch_has_the_least_area_of_all(seed):
    points = np.random.default_rng(seed).normal(size=(8, 3))
    least = min(damage.area_of(points[np.array(each)]) for each in spans_of(0, 7))
    assert damage.area_of(points[least_area(points, np.zeros((8, 3)))]) == pytest.approx(least, rel=1e-4)


def test_a_long_border_is_spanned_nearly_as_well():
    turn = np.linspace(0, 2 * np.pi, 3000, endpoint=False)
    radius = 10 + 6 * np.cos(3 * turn)
    points = np.column_stack([radius * np.cos(turn), radius * np.sin(turn), 0.05 * np.sin(2 * turn)])
    patch = least_area(points, np.zeros_like(points))
    assert len(patch) == 2998 and damage.area_of(points[patch]) == pytest.approx(118 * np.pi, rel=0.01)


def dome():
    corners = corners_of(Manifold.sphere(10, 32))
    return corners[corners[..., 2].mean(axis=1) > 0]


@pytest.mark.parametrize("sheet", [CUBE[:1], dome(), CUBE[:, [0, 0, 1]]], ids=["flat", "dome", "no area"])
def test_a_sheet_is_an_error_that_suggests_thicken(project, sheet):
    path = save(project.folder / "sheet.stl", sheet)
    fault = project.error(job('file("sheet.stl")'))
    assert fault.code == "E0302" and "thicken(" in fault.help
    assert not sff.inspect(path)["closed"]
    with pytest.raises(sff.SffError, match="thicken"):
        sff.repair(path, project.folder / "out.stl")
    assert not (project.folder / "out.stl").exists()


def test_auto_reports_and_strict_refuses(project):
    save(project.folder / "part.stl", CUBE[1:])
    part = project.plan(job('file("part.stl")', "orientation = up(z)"))["parts"]["p"]
    assert (part["volume_mm3"], part["repair"]) == (1000, {"missing_triangles": 1, "filled_mm2": 50})
    assert "W0302" in [each.code for each in project.warnings]
    fault = project.error(job('file("part.stl")', "repair = strict"))
    assert fault.code == "E0308" and "missing triangles: 1" in fault.notes[0]


@pytest.mark.parametrize("suffix", [".obj", ".ply", ".off", ".3mf"])
def test_each_format_is_written(project, suffix):
    sff.repair(
        save(project.folder / "part.stl", CUBE[1:]), output := project.folder / f"new/mended{suffix}", units="cm"
    )
    assert sff.inspect(output)["volume_mm3"] == 1e6
    if suffix != ".3mf":
        assert judged(output).volume() == pytest.approx(1e6)


def test_the_command_spares_its_input(project):
    before = save(project.folder / "part.stl", CUBE[1:]).read_bytes()
    assert json.loads(project.run("repair", "part.stl", "-o", "a.stl", "--json").stdout)["written"]["triangles"] == 12
    with pytest.raises(sff.SffError, match="is the part itself"):
        sff.repair(project.folder / "part.stl", project.folder / "part.stl")
    assert (project.folder / "part.stl").read_bytes() == before


@pytest.mark.parametrize("machine", ["sla_250", "prusa_sl1s", "elegoo_mars_4"])
def test_an_open_layer_never_reaches_a_file(project, monkeypatch, machine):
    def leaky(surface, surfaces):
        """As if repair had missed a triangle of a side."""
        mesh = surface.mesh
        return with_faces(surface[np.arange(12) != (np.abs(mesh.normals[:, 0]) > 0.5).argmax()], surfaces)

    with_faces = build.load_solid.with_faces
    monkeypatch.setattr(build.load_solid, "with_faces", leaky)
    save(project.folder / "part.stl", corners_of(Manifold.cube((10, 10, 10)).rotate((0, 0, 30))))
    text = job('file("part.stl")', "orientation = up(z)", "supports = none", machine=machine)
    with pytest.raises(sff.SffError, match=r"E0306.*layer \d+ .* near x = [\d.]+, y = [\d.]+"):
        project.build(text)
    assert not project.out.exists() or not list(project.out.iterdir())
