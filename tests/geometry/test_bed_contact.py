import numpy as np
import pytest
from manifold3d import Manifold

from sff.geometry.core.mesh import Mesh
from sff.geometry.printability.bed_contact import bed_contact_of

GATE = Manifold.cube((18, 8, 5)) - Manifold.cube((10, 8, 3)).translate((4, 0, 0))
STEM = Manifold.cube((4, 4, 5)).translate((3, 3, 0))
SHAPES = {
    "a gate": (GATE, (64, 80, 0)),
    "a gate with a hole": (GATE - Manifold.cube((2, 2, 9)).translate((8, 3, 0)), (64, 76, 0)),
    "a cap on a stem": (STEM + Manifold.cube((10, 10, 1)).translate((0, 0, 5)), (16, 0, 84)),
    "a wide closed void": (Manifold.cube((60, 60, 9)) - Manifold.cube((50, 50, 3)).translate((5, 5, 3)), (3600, 0, 0)),
}


@pytest.mark.parametrize("name", SHAPES)
def test_the_areas_on_the_bed_bridged_and_on_supports(name):
    shape, areas = SHAPES[name]
    mesh = shape.to_mesh64()
    mesh = Mesh(np.array(mesh.vert_properties), np.array(mesh.tri_verts))
    found = bed_contact_of(mesh, np.eye(3), np.radians(40), 20, 1)
    assert (found.area, found.bridged, mesh.areas[found.hanging].sum()) == pytest.approx(areas)
