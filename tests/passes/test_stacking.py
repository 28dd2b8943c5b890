"""Nesting in three dimensions, judged from the written 3MF."""

import json

import numpy as np
import pytest
import trimesh

import sff
from helpers.packs import box_of, can_be_parted, least_gap, pieces_in, small_bed
from helpers.plans import codes, matrices
from helpers.project import Project, files_in
from sff.geometry.core.mesh import Mesh
from sff.passes.stack.removal import Blocking
from sff.passes.stack.voxels import Lattice, voxels_of

TARGET = "target t { machine = m }\n"
MIXED = (
    small_bed(50, 40, 120)
    + """
part cup { shape = cylinder(30 mm, 12 mm) - move(cylinder(24 mm, 12 mm), z * 2 mm); copies = 2 }
part ell { shape = box(30 mm, 20 mm, 8 mm) - move(box(30 mm, 20 mm, 8 mm), [6, 6, 0] mm); copies = 5 }
part bar { shape = box(5 mm, 5 mm, 25 mm); copies = 3; strength z >= 95 % required }
part die { shape = box(6 mm, 6 mm, 7 mm); copies = 6; orientation = up(z) }
"""
    + TARGET
)


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("mixed"))
    return project, *project.build(MIXED, jobs=1)


def solids_in(file):
    return [solid for _, solid in pieces_in(file)]


def test_a_pack_keeps_its_gap_and_its_room_and_comes_apart(mixed):
    _, plan, file = mixed
    solids, (plate,) = solids_in(file), plan["plates"]
    boxes = np.array(list(map(box_of, solids)))
    assert len(solids) == 16 and 2 - 1e-4 <= least_gap(solids, 3) < 2.7
    assert boxes.min() > -1e-4 and (boxes.max(axis=(0, 1)) <= [50.0001, 40.0001, plate["height_mm"] + 0.101]).all()
    assert boxes[:, 0, 2].max() > 10 and boxes[:, 0, 2] / 0.2 == pytest.approx(np.round(boxes[:, 0, 2] / 0.2), abs=1e-3)
    drawn = sum(solid.volume() for solid in solids) * 0.97**2 * 0.98
    assert plate["packing_density"] == pytest.approx(drawn / (50 * 40 * plate["height_mm"]), abs=1e-4)
    assert can_be_parted(solids, 1.5)


def test_parts_keep_the_poses_that_their_limits_allow(mixed):
    _, plan, _ = mixed
    assert (matrices(plan, "die")[:, 2, :2] == 0).all() and (matrices(plan, "die")[:, 2, 2] > 0).all()
    assert np.abs(matrices(plan, "bar")[:, 2, 2]).max() < 1e-6
    for name, part in plan["parts"].items():
        assert np.abs(matrices(plan, name)[:, 2, :3] * 0.98 - part["up"]).max(axis=1).min() < 1e-5


def test_a_pack_is_the_same_again_and_when_it_is_replayed(mixed, tmp_path):
    project, *_ = mixed
    sff.build(project.write(MIXED), tmp_path / "again", cache=False, jobs=1)
    sff.build(project.write(MIXED), tmp_path / "replayed", plan=project.out / "plan.json", jobs=1)
    assert files_in(tmp_path / "again") == files_in(tmp_path / "replayed") == files_in(project.out)


def test_the_report_shows_the_pack(project):
    plan, _ = project.build(
        small_bed(14, 14, 40) + "part p { shape = box(9 mm, 9 mm, 9 mm); copies = 2 }\n" + TARGET, report=True
    )
    density = 100 * 2 * 9**3 / (14 * 14 * plan["plates"][0]["height_mm"])
    assert f"{density:.1f} % dense" in (project.out / "report.html").read_text()


def test_new_pieces_go_around_the_kept_ones(mixed, project):
    first, before, _ = mixed
    text = MIXED.replace("copies = 5", "copies = 6") + "part ball { shape = sphere(9 mm) }"
    plan, file = project.build(text, keep=first.out / "plan.json", jobs=1)
    assert plan["plates"][0]["placements"][:16] == before["plates"][0]["placements"]
    assert len(solids := solids_in(file)) == 18 and least_gap(solids, 3) >= 2 - 1e-4
    assert plan["kept"]["not_kept"] == {"part ball": "it is new"}


def test_a_wider_gap_moves_kept_pieces(mixed, project):
    _, file = project.build(MIXED.replace("machine = m", "machine = m; gap = 3 mm"), keep=mixed[0].out / "plan.json")
    assert least_gap(solids_in(file), 4) >= 3 - 1e-4 and "W0511" in codes(project.warnings)


@pytest.mark.parametrize(
    ("edit", "fault"),
    [
        (lambda own, other: other[:3], "is within the `gap` of another piece"),
        (lambda own, other: own[:3] + np.outer([0, 0, 0.07], [0, 0, 0, 1]), "where no layer starts"),
    ],
)
def test_an_edited_pack_is_refused(mixed, project, edit, fault):
    document = json.loads((mixed[0].out / "plan.json").read_text())
    *_, other, own = (p for p in document["targets"]["t"]["plates"][0]["placements"] if p["part"] == "die")
    own["matrix"][:3] = edit(np.array(own["matrix"]), np.array(other["matrix"])).tolist()
    (path := project.folder / "edited.json").write_text(json.dumps(document))
    error = project.error(MIXED, lambda spec: sff.build(spec, project.out, plan=path))
    assert str(error.code) == "E0510" and fault in error.message


HEADED_ROD = "box(6 mm, 6 mm, 40 mm) | box(26 mm, 26 mm, 3 mm) | move(box(26 mm, 26 mm, 3 mm), z * 37 mm)"
RING = "box(26 mm, 26 mm, 4 mm) - box(16 mm, 16 mm, 4 mm)"
CAGE = "box(26 mm, 26 mm, 26 mm) - move(box(20 mm, 20 mm, 20 mm), z * 3 mm) - box(6 mm, 6 mm, 26 mm)"


@pytest.mark.parametrize(("large", "small"), [(HEADED_ROD, RING), (CAGE, "box(10 mm, 10 mm, 10 mm)")])
def test_parts_that_would_link_or_be_caged_are_kept_apart(project, large, small):
    parts = "".join(f"part {n} {{ shape = {shape}; orientation = up(z) }}\n" for n, shape in zip("ab", (large, small)))
    a, b = solids_in(project.build(small_bed(28, 28, 80) + parts + TARGET)[1])
    assert box_of(b)[0, 2] > box_of(a)[1, 2] and can_be_parted([a, b])
    # The lower place would have kept the gap.
    within = b.translate(box_of(a).mean(axis=0) - box_of(b).mean(axis=0))
    assert a.min_gap(within, 3) > 2 and not can_be_parted([a, within])


def test_a_part_sits_in_a_hollow_that_it_can_leave(project):
    parts = f"part a {{ shape = {RING}; orientation = up(z) }}\npart b {{ shape = box(8 mm, 8 mm, 4 mm) }}\n"
    assert project.plan(small_bed(28, 28, 80) + parts + TARGET)["plates"][0]["height_mm"] < 4.3


def test_a_piece_may_have_to_wait_for_another_to_go():
    """A peg in a box that is open only on the side that a hoop around the box covers."""
    lattice, blocking = Lattice(np.zeros(3), np.full(3, 40.0), np.ones(3), 1.0), Blocking()

    def voxels(*boxes):
        mesh = trimesh.util.concatenate([trimesh.creation.box(bounds=np.reshape(box, (2, 3))) for box in boxes])
        return voxels_of(Mesh(mesh.vertices, mesh.faces), 0.0, lattice), mesh.bounds[0].astype(np.int64)

    def walls(low, high, sides):
        for axis, end in sides:
            box = np.array([low, high], float)
            box[1 - end, axis] = box[end, axis] + (0.5, -0.5)[end]
            yield box

    every = [(axis, end) for axis in range(3) for end in (0, 1)]
    box, peg = voxels(*walls([5, 5, 5], [15, 15, 15], every[:-1])), voxels([8, 8, 8, 12, 12, 12])
    hoop = voxels(*walls([1, 7, 1], [19, 13, 19], [*every[:2], *every[4:]]))
    lid = voxels(*walls([1, 1, 1], [19, 19, 19], every[:-1]), [1, 9, 18.5, 19, 11, 19])
    blocking.add(*box)
    assert blocking.allows(*peg) and blocking.allows(*hoop) and not blocking.allows(*lid)
    blocking.add(*hoop)
    assert blocking.allows(*peg)  # once the hoop has slid off


def test_cells_hold_every_point_of_a_surface_and_no_more():
    mesh, lattice = trimesh.creation.torus(9, 3, 12, 7), Lattice.of(np.zeros(3), np.full(3, 165.0), 2.0, 0.1)
    mesh.apply_transform(trimesh.transformations.euler_matrix(0.4, 0.9, 0.2))
    voxels = voxels_of(Mesh(mesh.vertices, mesh.faces), np.radians(200), lattice)
    mesh.apply_transform(trimesh.transformations.euler_matrix(0, 0, np.radians(200))).apply_translation(voxels.origin)
    points = trimesh.sample.sample_surface(mesh, 400_000, seed=1)[0] / lattice.pitch
    clear = np.abs(points - np.round(points)).min(axis=1) > 0.002
    sampled, cells = set(map(tuple, np.unique(points[clear].astype(int), axis=0))), set(map(tuple, voxels.cells))
    assert sampled <= cells and len(cells) == len(voxels.cells) < 1.05 * len(sampled)


def test_overflow_goes_to_further_builds_around_a_pinned_copy(project):
    part = "part p { shape = box(10 mm, 10 mm, 10 mm); copies = 20; place = [6, 6] mm }\n"
    plan = project.plan(small_bed(26, 26, 24) + part + TARGET)
    assert [len(plate["placements"]) for plate in plan["plates"]] == [8, 8, 4]
    assert [plate["height_mm"] for plate in plan["plates"]] == pytest.approx([22.6, 22.6, 10.2], abs=0.7)
    assert matrices(plan, "p")[0, :3, 3] == pytest.approx([6, 6, 0])


def test_parts_stay_as_they_are_unless_the_build_gets_lower(project):
    parts = "part a { shape = box(9 mm, 9 mm, 20 mm); orientation = up(z) }\npart b { shape = box(9 mm, 8 mm, 7 mm) }\n"
    plan = project.plan(small_bed(60, 60, 60) + parts + TARGET)
    assert plan["parts"]["b"]["up"] == [0, 0, 1] and 15 < matrices(plan, "b")[0, 0, 3] < 45


def test_a_binder_jet_stacks_too(project):
    text = """machine m extends mit_alpha { build_volume = [14, 8, 40] mm }
    part p { shape = box(5 mm, 5 mm, 3 mm); copies = 6; tolerance flatness planar(normal: z) <= 1 mm
      composition { a = ramp(depth(), [[0 mm, 90 %], [1 mm, 0 %]]); b = rest } }
    target t { machine = m; materials { a = cyan_binder; b = clear_binder } }"""
    plan, _ = project.build(text, jobs=1)
    assert len(plan["plates"]) == 1 and 12 < plan["plates"][0]["height_mm"] < 17
    (file,) = sff.verify(project.out)["files"]
    assert file["volume_mm3"] == pytest.approx(450, rel=0.04)
