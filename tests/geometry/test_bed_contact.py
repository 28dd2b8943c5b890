import numpy as np
import pytest
from manifold3d import Manifold

from sff.geometry.core.mesh import Mesh
from sff.geometry.printability.bed_contact import bed_contact_of


@pytest.mark.parametrize(("hole", "bridged", "hanging"), [(False, 80, 0), (True, 0, 76)])
def test_a_ceiling_is_a_bridge_unless_it_has_a_hole(hole, bridged, hanging):
    gate = Manifold.cube((18, 8, 5)) - Manifold.cube((10, 8, 3)).translate((4, 0, 0))
    mesh = (gate - Manifold.cube((2, 2, 9)).translate((8, 3, 0)) if hole else gate).to_mesh64()
    found = bed_contact_of(
        Mesh(np.array(mesh.vert_properties), np.array(mesh.tri_verts)), np.eye(3), np.radians(40), 20
    )
    assert (found.contact, found.bridged, found.hanging) == pytest.approx((64, bridged, hanging))
