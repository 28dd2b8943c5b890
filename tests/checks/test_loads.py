"""The check of loads on images made here, against beam theory, a dense solver and scipy's maximum flow."""

import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.sparse.csgraph import maximum_flow

from helpers.images import checked
from sff.checks.frame_solver import deflections
from sff.checks.loads import MODULUS, PEEL_STRESS, SIDE_SHARE
from sff.checks.members import OPEN
from sff.checks.min_cut import worst_cut

PITCH = 0.1


def loads_of(solid, thickness=0.5):
    return checked(solid * np.uint8(255), PITCH, thickness)


def cantilever_sway(area, inertia, height):
    return SIDE_SHARE * PEEL_STRESS * area * height**3 / (3 * MODULUS * inertia)


def test_a_wall_sways_as_a_cantilever_across_its_thickness():
    checks = loads_of(np.ones((160, 10, 200), bool))
    assert checks.loads.sway.value == pytest.approx(cantilever_sway(20, 20 / 12, 80), rel=0.002)
    assert checks.loads.stress.value == pytest.approx(PEEL_STRESS)
    (found,) = checks.findings
    assert (found.kind, found.layer, found.x, found.y) == ("sway", 159, pytest.approx(10), pytest.approx(0.5))


def test_the_push_comes_from_the_worst_side():
    y, x = np.mgrid[:200, :200] * PITCH - 9.95
    along, across = 0.8 * x + 0.6 * y, 0.8 * y - 0.6 * x
    wall = np.broadcast_to((np.abs(along) < 10) & (np.abs(across) < 0.5), (80, 200, 200))
    assert loads_of(wall).loads.sway.value == pytest.approx(cantilever_sway(20, 20 / 12, 40), rel=0.03)


def test_a_pull_beside_the_stem_bends_it():
    solid = np.zeros((41, 20, 200), bool)
    solid[:, :, :20] = solid[40] = True
    bent = PEEL_STRESS * 40 * 9 * (20.5**2 - 0.5**2) / (2 * MODULUS * 16 / 12)
    pushed = cantilever_sway(40, 16 / 12, 20.5)
    # Across the arm the push also twists the stem.
    twisted = SIDE_SHARE * PEEL_STRESS * 40 * 81 * 20 / (MODULUS / 3.2 * 2 * 16 / 12)
    assert loads_of(solid).loads.sway.value == pytest.approx(bent + pushed + twisted, rel=0.01)


def test_a_slab_hangs_on_the_sum_of_its_tips_or_on_their_trunk():
    solid = np.zeros((12, 200, 200), bool)
    solid[:4] = solid[10:] = True
    for column in (20, 100, 170):
        solid[4:10, 90:100, column : column + 10] = True
        solid[9, 90:100, column + 2 : column + 10] = False
    checks = loads_of(solid)
    assert checks.loads.stress == pytest.approx((PEEL_STRESS * 400 / 0.6, 10, 10, 10))
    assert checks.loads.neck == (pytest.approx(0.6), 9) and checks.counts["stress"] == 1
    solid[1] = False
    solid[1, 98:102, 95:105] = True
    assert loads_of(solid).loads.neck == (pytest.approx(0.4), 1)


def test_holes_do_not_count_a_neck_twice_and_neighbours_do_not_help():
    solid = np.zeros((20, 100, 300), bool)
    solid[:, :, 200:] = solid[0] = True
    solid[1:4, 45:55, 45:55] = solid[4:, :, :100] = True
    solid[5:18:2, :, 40:60] = False
    solid[19, :, :150] = True
    assert loads_of(solid).loads.stress[:2] == pytest.approx((PEEL_STRESS * 150, 19))


def foam_frame(seed):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(60, 70, 70)), 1.5)
    members = loads_of(field > 0.5 * field.std(), 0.1).loads.members
    assert members.joints > 100
    return members, members.ends[: members.count], np.random.default_rng(seed).uniform(0.5, 1, len(members.live))


@pytest.mark.parametrize("seed", range(3))
def test_the_worst_cut_is_where_a_maximum_flow_stops_sufficing(seed):
    members, ends, shares = foam_frame(seed)
    necks, held = members.necks.copy(), members.live >= 0
    necks[members.live[held], 0] = 1e3
    ratio = worst_cut(ends, necks, members.joints, members.live, shares, 0.5)[0]

    def carried(ratio):
        closed, source = ends[:, 1] != OPEN, members.joints
        tails, heads = (
            np.r_[ends[closed, 1], [source] * held.sum()],
            np.r_[ends[closed, 0], ends[members.live[held], 0]],
        )
        room = (1e4 * np.r_[ratio * necks[: len(ends)][closed, 0], shares[held]]).astype(np.int32)
        graph = sparse.csr_array((room, (tails.astype(np.int32), heads.astype(np.int32))), (source + 1,) * 2)
        return maximum_flow(graph, source, 0).flow_value == room[closed.sum() :].sum()

    assert carried(1.01 * ratio) and not carried(0.99 * ratio)


@pytest.mark.parametrize("seed", range(2))
def test_deflections_agree_with_a_dense_solver(seed):
    members, ends, forces = foam_frame(seed)
    points = np.random.default_rng(seed).uniform(-3, 3, (len(forces), 3))
    compliances = np.triu(members.compliances) + np.triu(members.compliances, 1).transpose(0, 2, 1)
    matrix, loads = np.zeros((members.joints, 6, members.joints, 6)), np.zeros((members.joints, 6, 3))
    for (low, high), compliance in zip(ends, compliances):
        if high != OPEN:
            for row, column, sign in ((low, low, 1), (high, high, 1), (low, high, -1), (high, low, -1)):
                matrix[row, :, column] += sign * np.linalg.inv(compliance)
    wrenches = [np.r_[np.eye(3), np.cross(point, np.eye(3)).T] for point in points]
    held = np.flatnonzero(members.live >= 0)
    for piece in held:
        loads[ends[members.live[piece], 0]] += forces[piece] * wrenches[piece]
    motions, size = np.zeros_like(loads), 6 * members.joints - 6
    motions[1:] = np.linalg.solve(matrix[1:, :, 1:].reshape(size, size), loads[1:].reshape(size, 3)).reshape(-1, 6, 3)
    found = deflections(ends, members.compliances, members.joints, members.live, points, forces)
    for piece, member in zip(held, members.live[held]):
        motion = motions[ends[member, 0]] + compliances[member] @ wrenches[piece] * forces[piece]
        wanted = wrenches[piece].T @ motion
        assert np.abs(found[piece] - wanted).max() < 1e-3 * np.abs(wanted).max()


def test_a_frame_too_large_to_keep_is_reported_as_incomplete(monkeypatch):
    combs = np.ones((20, 10, 100), bool)
    combs[1::2, :, ::4] = False
    assert loads_of(combs).loads.is_complete
    monkeypatch.setattr("sff.checks.loads._MOST_MEMBERS", 50)
    loads = loads_of(combs).loads
    assert not loads.is_complete and loads.members.count < 100
