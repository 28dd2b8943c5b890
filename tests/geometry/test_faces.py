from collections import Counter

import numpy as np
import pytest
import trimesh
from manifold3d import Manifold
from scipy.spatial.transform import Rotation

import sff
from sff.geometry.core.mesh import Mesh
from sff.geometry.features.segmentation import recognise


def as_mesh(shape):
    raw = shape.to_mesh()
    return trimesh.Trimesh(np.array(raw.vert_properties[:, :3]), np.array(raw.tri_verts), process=False)


def faces_of(tmp_path, shape, seed=None):
    """The faces that sff finds after a trip through STL, and the rotation that the shape was given."""
    shape = as_mesh(shape) if isinstance(shape, Manifold) else shape
    turn = np.eye(3) if seed is None else Rotation.random(random_state=seed).as_matrix()
    trimesh.Trimesh(shape.vertices @ turn.T, shape.faces, process=False).export(tmp_path / "part.stl")
    return sff.inspect(tmp_path / "part.stl")["faces"], turn


def kinds(faces):
    return Counter(each["kind"] for each in faces)


@pytest.mark.parametrize("segments", [12, 24, 100, 360])
@pytest.mark.parametrize("seed", [None, 1, 2])
def test_a_cylinder(tmp_path, segments, seed):
    faces, turn = faces_of(tmp_path, Manifold.cylinder(25, 7, 7, segments), seed)
    assert kinds(faces) == {"cylindrical": 1, "planar": 2}
    assert faces[0]["diameter_mm"] == pytest.approx(14, abs=1e-3)
    assert abs(turn[:, 2] @ faces[0]["axis"]) == pytest.approx(1, abs=1e-6)
    assert faces[0]["centre_mm"] == pytest.approx(turn[:, 2] * 12.5, abs=1e-3)


@pytest.mark.parametrize(("bottom", "top"), [(10, 0), (10, 4), (4, 10), (5, 4.5), (30, 2)])
@pytest.mark.parametrize("seed", [None, 3])
def test_a_cone(tmp_path, bottom, top, seed):
    faces, turn = faces_of(tmp_path, Manifold.cylinder(12, bottom, top, 48), seed)
    assert kinds(faces) == {"conical": 1, "planar": 1 + bool(top)}
    (cone,) = [each for each in faces if each["kind"] == "conical"]
    assert cone["half_angle_deg"] == pytest.approx(np.degrees(np.arctan(abs(bottom - top) / 12)), abs=0.01)
    assert cone["apex_mm"] == pytest.approx(turn[:, 2] * 12 * bottom / (bottom - top), abs=0.02)


@pytest.mark.parametrize(
    "ball",
    [
        as_mesh(Manifold.sphere(9, 32)),
        trimesh.creation.icosphere(2, 9),
        trimesh.creation.icosphere(5, 9),
        trimesh.creation.uv_sphere(9, [16, 16]),
    ],
)
def test_a_sphere_however_it_is_tessellated(tmp_path, ball):
    ((face,), _) = faces_of(tmp_path, ball, 4)
    assert (face["kind"], face["diameter_mm"]) == ("spherical", pytest.approx(18, abs=1e-3))


def test_faces_that_booleans_have_cut(tmp_path):
    tube = Manifold.cylinder(40, 10, 10, 48) - Manifold.cylinder(40, 6, 6, 40)
    cross_hole = Manifold.cylinder(40, 2, 2, 24).rotate((90, 0, 17)).translate((-5, 17, 20))
    socket = Manifold.sphere(3, 32).translate((10, 0, 8))
    faces, _ = faces_of(tmp_path, tube - cross_hole - socket, 5)
    round_ones = [(each["kind"], round(each["diameter_mm"], 2), each["hollow"]) for each in faces if "hollow" in each]
    holes = [("cylindrical", 4, True)] * 2
    assert sorted(round_ones) == [*holes, ("cylindrical", 12, True), ("cylindrical", 20, False), ("spherical", 6, True)]
    assert len(faces) == 7


def test_fillets_are_told_from_the_planes_that_they_blend(tmp_path):
    posts = [Manifold.cylinder(8, 3, 3, 32).translate((x, y, 0)) for x in (0, 30) for y in (0, 12)]
    assert kinds(faces_of(tmp_path, Manifold.batch_hull(posts))[0]) == {"planar": 6, "cylindrical": 4}


def test_a_flat_on_a_shaft_is_a_plane(tmp_path):
    shaft = Manifold.cylinder(20, 5, 5, 64).trim_by_plane((-1, 0, 0), -4.6)
    assert kinds(faces_of(tmp_path, shaft)[0]) == {"planar": 3, "cylindrical": 1}


@pytest.mark.parametrize("ripple", [0, 0.03], ids=["with slivers at the rims", "with rationed seeds"])
def test_bores_are_found_whole_in_a_very_fine_freeform_mesh(ripple):
    egg = Manifold.sphere(20, 900).warp_batch(lambda at: at * (1 + ripple * np.sin(at[:, ::-1] * 2)) * (1, 1.4, 0.6))
    bores = (Manifold.cylinder(40, 1 + k / 4, 1 + k / 4, 32).translate((0, 8 * k - 16, -20)) for k in range(5))
    shape = as_mesh(egg - sum(bores, Manifold()))
    solid = recognise(Mesh(shape.vertices, shape.faces))
    radii = solid.surfaces.radius[solid.is_hollow & (solid.face_areas > 1)]
    assert sorted(radii) == pytest.approx([1, 1.25, 1.5, 1.75, 2], abs=1e-3)


def test_a_hexagon_is_not_round(tmp_path):
    assert kinds(faces_of(tmp_path, Manifold.cylinder(5, 8, 8, 6))[0]) == {"planar": 8}


@pytest.mark.parametrize(
    "shape",
    [trimesh.creation.torus(20, 5, 48, 24), as_mesh(Manifold.sphere(10, 64).scale((1, 1.4, 0.6)))],
    ids=["torus", "egg"],
)
def test_the_remainder_is_one_smooth_patch(tmp_path, shape):
    assert kinds(faces_of(tmp_path, shape, 6)[0]) == {"smooth": 1}
