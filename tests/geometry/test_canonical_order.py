import numpy as np

from helpers.repository import block, reordered
from sff.geometry.core.canonical_order import canonicalise
from sff.geometry.core.mesh import Mesh


def triangles(mesh):
    corners = [list(map(tuple, each)) for each in mesh.vertices[mesh.triangles].tolist()]
    return sorted(min(each[k:] + each[:k] for k in range(3)) for each in corners)


def test_any_order_and_spelling_give_one_mesh_of_the_same_triangles():
    corners = np.r_[block(), block() * np.float32(1e-9)]  # the small one lies within one cell of the grid
    decimal = np.array([float(f"{each:.9g}") for each in reordered(corners).ravel()])
    given = Mesh.from_corners(corners)
    one, other = canonicalise(given), canonicalise(Mesh.from_corners(decimal))
    assert np.array_equal(one.vertices, other.vertices) and np.array_equal(one.triangles, other.triangles)
    assert triangles(one) == triangles(given)


def test_a_part_far_from_the_origin_keeps_its_precision():
    given = Mesh.from_corners(block().astype(float) + 1e6)
    assert triangles(canonicalise(given)) == triangles(given)
