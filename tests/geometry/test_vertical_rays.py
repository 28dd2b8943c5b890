import numpy as np
import pytest
import trimesh

from sff.geometry.core.mesh import Mesh
from sff.geometry.spatial.vertical_rays import floors_under, lattice


def test_a_lattice_has_the_points_that_picks_theorem_counts():
    # An area of 24 with 16 points on the border has 17 inside. The second triangle stands on edge.
    corners = np.array([[[-2, -1, 0], [6, -1, 8], [-2, 5, 12]], [[0, 0, 0], [4, 0, 0], [0, 0, 4]]]) / 2
    points, owners = lattice(corners, 0.5)
    assert len(np.unique(points, axis=0)) == len(points) == 17 + 16 and not owners.any()
    assert points[:, 2] == pytest.approx(points[:, 0] + 2 * points[:, 1] + 2)


def test_the_floor_is_the_highest_surface_below_that_faces_up():
    shelves = [trimesh.creation.box(bounds=[[0, 0, z], [width, 10, z + 1]]) for width, z in ((10, 0), (5, 4))]
    mesh = Mesh.joined([Mesh(each.vertices, each.faces) for each in shelves])
    points = np.random.default_rng(1).uniform(-2, 12, (2000, 3))
    floors, triangles = floors_under(mesh, np.eye(3), points)
    x, y, z = points.T
    over = (x > 0) & (y > 0) & (y < 10)
    expected = np.select([over & (x < 5) & (z > 5), over & (x < 10) & (z > 1)], [5, 1], -np.inf)
    assert floors == pytest.approx(expected)
    assert np.where(triangles < 0, -np.inf, mesh.centroids[triangles, 2]) == pytest.approx(expected)
