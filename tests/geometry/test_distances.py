import meshio
import numpy as np
import pytest
import trimesh
from scipy.ndimage import distance_transform_edt
from scipy.spatial import Delaunay

from sff import SffError
from sff.geometry.read_field import read_samples
from sff.geometry.spatial.bvh import Bvh
from sff.geometry.spatial.distance_transform import DistanceTransform


@pytest.mark.parametrize("count", [1, 5, 137])
def test_distances_are_those_of_brute_force(count):
    random = np.random.default_rng(count)
    corners, points = (
        random.normal(size=(count, 1, 3)) * 3 + random.normal(size=(count, 3, 3)),
        random.normal(size=(200, 3)) * 4,
    )
    pairs = np.repeat(points, count, axis=0)
    feet = trimesh.triangles.closest_point(np.tile(corners, (200, 1, 1)), pairs)
    wanted = np.linalg.norm(feet - pairs, axis=1).reshape(200, -1).min(axis=1)
    assert Bvh(corners).distances(points) == pytest.approx(wanted, abs=1e-9)
    assert Bvh(corners).distances(points, 2) == pytest.approx(np.minimum(wanted, 2), abs=1e-9)


def test_a_collapsed_triangle_is_a_line_or_a_point():
    corners = np.array([[[0, 0, 0], [1, 0, 0], [4, 0, 0]], [[9, 9, 9]] * 3], float)
    assert Bvh(corners).distances(np.array([[3, 3, 4], [9, 9, 7.0]])) == pytest.approx([5, 2])


def test_a_ray_through_edges_and_corners_is_counted_once():
    box = trimesh.creation.box([4, 4, 4]).subdivide().subdivide()
    points = np.indices((7, 7, 8)).reshape(3, -1).T - [3, 3, 3.5]
    points = points[(np.abs(points[:, :2]) != 2).all(axis=1)]
    assert np.array_equal(Bvh(np.array(box.triangles)).contains(points), np.abs(points).max(axis=1) < 2)


def test_the_transform_is_scipys_and_keeps_its_error_bound():
    ring = trimesh.creation.torus(3, 1, 16, 8)
    surface, pitch = Bvh(np.array(ring.triangles)), np.array([0.1, 0.45, 0.2])
    transform = DistanceTransform(surface.distances, ring.bounds, pitch)
    voxels = transform.low + (np.moveaxis(np.indices(transform.counts), 0, -1) + 0.5) * pitch
    exact = surface.distances(voxels.reshape(-1, 3)).reshape(transform.counts)
    found = np.array([transform.plane(z) for z in voxels[0, 0, :, 2]]).T
    assert found == pytest.approx(distance_transform_edt(exact >= transform.error, pitch), abs=1e-9)
    assert np.abs(found - exact).max() <= transform.error == pytest.approx(np.linalg.norm(pitch) / 2)
    points = np.random.default_rng(0).uniform(-5, 5, (500, 2))
    near, off = transform.near(points, 0.123)
    assert (np.abs(near - surface.distances(np.c_[points, np.full(500, 0.123)])) <= off).all()


def sample_file(path, kind, function):
    nodes = np.indices((6, 5, 4)).reshape(3, -1).T * [0.8, 1, 4 / 3]
    if kind == "grid.npz":
        np.savez(path, origin=[0, 0, 0], spacing=[0.8, 1, 4 / 3], heat=function(nodes).reshape(6, 5, 4))
    elif kind == "grid.vtk":
        header = "# vtk DataFile Version 3.0\ngrid\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 6 5 4\nORIGIN 0 0 0\n"
        header += f"SPACING 0.8 1 {4 / 3}\nPOINT_DATA 120\nSCALARS heat double 1\nLOOKUP_TABLE default\n"
        path.write_text(header + " ".join(map(str, function(nodes).reshape(6, 5, 4).T.ravel())) + "\n")
    elif kind == "mesh.npz":
        np.savez(path, points=nodes, tetrahedra=Delaunay(nodes).simplices, heat=function(nodes))
    else:
        meshio.write(path, meshio.Mesh(nodes, {"tetra": Delaunay(nodes).simplices}, {"heat": function(nodes)}))
    return read_samples(path, "heat", 1.0)


@pytest.mark.parametrize("kind", ["grid.npz", "grid.vtk", "mesh.npz", "mesh.vtu"])
def test_samples_are_linear_and_stay_within_their_bounds(tmp_path, kind):
    random = np.random.default_rng(1)
    points = random.uniform(0, 4, (400, 3))
    linear = sample_file(tmp_path / kind, kind, lambda p: p @ [1, -2, 3] + 5)
    assert linear.at(points) == pytest.approx(points @ [1, -2, 3] + 5, abs=1e-6)
    assert linear.at(np.array([[4.1, 1, 1], [40, 1, 1]])) == pytest.approx([10, np.nan], nan_ok=True, abs=1e-6)

    rough = sample_file(tmp_path / kind, kind, lambda p: np.sin(7 * p).sum(axis=1))
    low, high = rough.within(points, 0.3)
    for step in random.normal(size=(12, 3)):
        values = rough.at(points + 0.3 * step / np.linalg.norm(step))
        assert ((low - 1e-7 <= values) & (values <= high + 1e-7)).all()


@pytest.mark.parametrize(
    ("arrays", "reason"),
    [
        ({"a": np.ones((2, 2, 2))}, "where its values lie"),
        ({"a": [1], "b": [2]}, "2 arrays"),
        ({"a": [np.nan]}, "finite"),
        ({"a": [1, 2, 3], "points": np.eye(3), "tetrahedra": [[0, 1, 2, 3]]}, "from 0 to 2"),
        ({"a": [1, 2, 3], "points": np.eye(3)}, "neither"),
    ],
)
def test_a_wrong_file_of_samples_says_why(tmp_path, arrays, reason):
    np.savez(tmp_path / "f.npz", **arrays)
    with pytest.raises(SffError, match=reason):
        read_samples(tmp_path / "f.npz", None, 1.0)


@pytest.mark.parametrize("name", ["f.npz", "f.vtk", "f.vtu", "f.msh", "f.csv"])
def test_a_damaged_file_of_samples_is_an_error(tmp_path, name):
    (tmp_path / name).write_text("not a mesh\n")
    with pytest.raises(SffError, match=name):
        read_samples(tmp_path / name, None, 1.0)
