"""Faces refined onto their surfaces and moved, against closed forms."""

import numpy as np
import pytest
from manifold3d import CrossSection, Manifold

from helpers.gauges import prism
from sff.geometry.core.solid import CONE, CYLINDER, PLANE, SPHERE
from sff.geometry.features.holes import holes_of
from sff.geometry.features.polygons import polygonal
from sff.geometry.features.segmentation import recognise
from sff.geometry.modelling.csg import mesh_of
from sff.geometry.reshaping.moves import Moves
from sff.geometry.reshaping.reshape import reshaped

CHORD = 0.001
BLOCK = Manifold.cube((30, 30, 10)).translate((-15, -15, 0))


def solid_of(manifold):
    return recognise(mesh_of(manifold)[0])


def of_kind(solid, *kinds):
    return np.isin(solid.surfaces.kind, kinds)


def reshape(solid, exact=None, offsets=0.0):
    count = len(solid.surfaces)
    exact = np.zeros(count, bool) if exact is None else exact
    result = reshaped(solid, exact, np.full(count, CHORD), Moves(np.zeros(count) + offsets, np.zeros((count, 3))))
    if not isinstance(result, list):
        assert (result.mesh.edges.same == 1).all() and (result.mesh.edges.opposite == 1).all()
    return result


def points_on(solid, faces):
    """The corners, the middles of the sides and the centroids of these faces' triangles."""
    corners = solid.mesh.vertices[solid.mesh.triangles[faces[solid.face_of]]]
    return np.concatenate([corners, (corners + np.roll(corners, 1, 1)) / 2, corners.mean(1, keepdims=True)], 1)


def radii(points):
    return np.hypot(points[..., 0], points[..., 1])


def faces_inward(solid):
    return solid.mesh.areas[(solid.mesh.normals * solid.true_normals).sum(axis=1) < 0].sum()


def test_a_bore_of_24_flats_becomes_round_and_its_planes_stay_flat():
    drawn = solid_of(BLOCK - prism(22, 10))
    solid = reshape(drawn, bore := of_kind(drawn, CYLINDER))
    assert np.abs(radii(points_on(solid, bore)) - 11).max() <= CHORD
    assert solid.mesh.volume == pytest.approx(9000 - np.pi * 11**2 * 10, abs=np.pi * 22 * 10 * CHORD)
    assert set(solid.mesh.vertices[:, 2].round(9)) == {0, 10} and faces_inward(solid) == 0
    assert bore[solid.face_of].sum() == 2 * 24 * 16


def test_the_edge_between_two_bores_lies_on_both():
    drawn = solid_of(BLOCK - prism(12, 10) - prism(6, 40).rotate((0, 90, 0)).translate((-20, 1, 5)))
    solid = reshape(drawn, of_kind(drawn, CYLINDER))
    large, small = (of_kind(drawn, CYLINDER) & np.isclose(drawn.surfaces.radius, radius) for radius in (6, 3))
    assert np.abs(radii(points_on(solid, large)) - 6).max() <= 1.1 * CHORD
    assert np.abs(radii(points_on(solid, small)[..., 1:] - [1, 5]) - 3).max() <= 1.1 * CHORD


def test_a_cone_and_a_sphere_get_their_volumes():
    for manifold, kind, volume in (
        (Manifold.cylinder(6, 3, 0, 24), CONE, np.pi * 9 * 6 / 3),
        (Manifold.sphere(2, 24), SPHERE, 4 / 3 * np.pi * 8),
    ):
        drawn = solid_of(manifold)
        assert not polygonal(drawn, of_kind(drawn, kind)).any()
        solid = reshape(drawn, of_kind(drawn, kind))
        assert 0 < volume - solid.mesh.volume < CHORD * solid.mesh.areas.sum() < volume - drawn.mesh.volume


@pytest.mark.parametrize(("height", "kind"), [(4, CONE), (2, SPHERE)])
def test_the_chamfer_of_an_octagon_is_not_round(height, kind):
    drawn = solid_of(Manifold.cylinder(height, 10, 6, 8))
    assert of_kind(drawn, kind).any()
    assert np.array_equal(polygonal(drawn, of_kind(drawn, kind)), of_kind(drawn, kind))


def filleted_ring():
    """Its bore of 10 mm has a fillet of 1 mm at the top, and everything has 24 sides."""
    angles = np.linspace(np.pi, np.pi / 2, 9)
    fillet = np.column_stack([6 + np.cos(angles), 9 + np.sin(angles)])
    return solid_of(CrossSection([[(5, 0), (9, 0), (9, 10), *fillet[::-1]]]).revolve(24))


@pytest.mark.parametrize("offset", [0, -0.2])
def test_a_fillet_leaves_no_lip_in_a_bore(offset):
    drawn = filleted_ring()
    bore = of_kind(drawn, CYLINDER) & drawn.is_hollow
    solid = reshape(drawn, bore, offset * bore)
    assert radii(points_on(solid, np.ones(len(bore), bool))).min() >= 5 - offset - 3 * CHORD


def test_a_moved_bore_cuts_into_its_chamfer_or_swallows_it():
    for chamfer, mouth in ((1, 6), (0.1, 5.3)):
        drawn = solid_of(CrossSection([[(5, 0), (9, 0), (9, 10), (5 + chamfer, 10), (5, 10 - chamfer)]]).revolve(24))
        bore = of_kind(drawn, CYLINDER) & drawn.is_hollow
        vertices = reshape(drawn, offsets=-0.3 * bore).mesh.vertices
        assert vertices[:, 2].max() == pytest.approx(10)
        assert radii(vertices[vertices[:, 2] > 10 - 1e-6]).min() == pytest.approx(mouth)
        assert radii(vertices).min() == pytest.approx(5.3)


def test_the_neighbours_of_a_moved_plane_keep_their_slopes():
    drawn = solid_of(Manifold.cylinder(4, 10, 6, 4))
    top = of_kind(drawn, PLANE) & (drawn.surfaces.direction[:, 2] > 0.999)
    assert reshape(drawn, offsets=0.5 * top).mesh.volume == pytest.approx(Manifold.cylinder(4.5, 10, 5.5, 4).volume())


@pytest.mark.parametrize(
    ("cutter", "fits", "breaks"),
    [
        (prism(6, 10).translate((11.8, 0, 0)), 0.15, 0.25),  # 0.2 mm from a side
        (prism(6, 5).translate((0, 0, 5)) + prism(2, 40).rotate((0, 90, 0)).translate((-20, 4.4, 7)), 0.15, 0.25),
    ],
)
def test_a_bore_that_would_break_through_a_wall_is_a_clash(cutter, fits, breaks):
    drawn = solid_of(BLOCK - cutter)
    bores = of_kind(drawn, CYLINDER)
    assert faces_inward(reshape(drawn, bores, -fits * bores)) == 0
    assert all(bores[clash.face] for clash in reshape(drawn, bores, -breaks * bores))


def test_a_floor_that_would_pass_the_bottom_and_a_hole_that_would_close_are_clashes():
    drawn = solid_of(BLOCK - prism(2, 10).translate((0, 0, 0.2)))
    floor = of_kind(drawn, PLANE) & np.isclose(drawn.face_centroids[:, 2], 0.2)
    assert len(reshape(drawn, offsets=-0.3 * floor)) == len(reshape(drawn, offsets=1.1 * of_kind(drawn, CYLINDER))) == 1


def test_a_teardrop_is_a_hole_and_a_slot_and_a_nut_trap_are_not():
    teardrop = Manifold.batch_hull([prism(6, 10, 48), Manifold.cube((3, 3, 10))])
    slot = Manifold.batch_hull([prism(4, 10).translate((x, -10, 0)) for x in (-5, 5)])
    drawn = solid_of(BLOCK - teardrop - slot - prism(6, 10, 6).translate((0, 10, 0)))
    (hole,) = holes_of(drawn)
    assert drawn.surfaces.radius[hole.faces] == pytest.approx([3], abs=1e-4) and len(hole.flats) == 2
