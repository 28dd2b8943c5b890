"""The checks on images made here, against scipy.ndimage and closed forms."""

import numpy as np
import pytest
from scipy import ndimage

from helpers.images import checked

AROUND = np.ones((3, 3), bool)


def found(checks, kind):
    return [each for each in checks.findings if each.kind == kind]


def foam(seed, level):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(40, 37, 45)), 1.2)
    return np.clip((field / field.std() - level) * 500 + 128, 0, 255).astype(np.uint8)


@pytest.mark.parametrize(("seed", "level"), [(0, 1.2), (1, 0.8), (2, 1.6), (3, 0.2)])
def test_islands_agree_with_labelled_images(seed, level):
    stack = foam(seed, level)
    expected, held, checks = [], stack[0] > 0, checked(stack)
    for layer, image in enumerate(stack[1:], 1):
        labels, count = ndimage.label(image > 0, AROUND)
        resting = set(labels[ndimage.binary_dilation(held, AROUND)]) - {0}
        solid = np.bincount(labels[image >= 128], minlength=count + 1)
        loose = [each for each in range(1, count + 1) if each not in resting and solid[each] >= 4]
        expected += [(layer, solid[each]) for each in loose]
        held = np.isin(labels, [*resting, *loose])
    assert expected and [(each.layer, each.size) for each in found(checks, "island")] == expected
    assert all(stack[each.layer, int(each.y), int(each.x)] for each in found(checks, "island"))
    assert checks.volume == pytest.approx(stack.sum() / 255)


@pytest.mark.parametrize(("seed", "level"), [(4, -1.3), (5, -0.9), (6, -1.7)])
def test_sealed_pockets_agree_with_a_labelled_volume(seed, level):
    stack = foam(seed, level)
    labels, count = ndimage.label(np.pad(stack < 128, ((0, 1), (1, 1), (1, 1)), constant_values=True))
    boxes = ndimage.find_objects(labels)
    expected = [
        (boxes[each - 1][0].start, boxes[each - 1][0].stop - 1, (labels == each).sum())
        for each in range(1, count + 1)
        if each != labels[-1, 0, 0]
    ]
    pockets = found(checked(stack), "sealed")
    assert expected and sorted((each.layer, each.last_layer, each.size) for each in pockets) == sorted(expected)
    assert all(stack[each.layer, int(each.y), int(each.x)] < 128 for each in pockets)


def test_growth_by_a_pixel_is_held_and_by_two_is_not():
    for step, islands in ((2, 0), (3, 13)):  # a square of two pixels that moves along the diagonal
        stack = np.zeros((14, 50, 50))
        for layer in range(14):
            stack[layer, step * layer : step * layer + 2, step * layer : step * layer + 2] = 255
        assert checked(stack).counts["island"] == islands


def test_a_speck_is_no_island_and_holds_nothing():
    stack = np.zeros((30, 20, 20))
    stack[:, :3, :3], stack[11:, 10:14, 10:14] = 255, 100
    assert not checked(stack).findings
    stack[24:, 9:15, 9:15] = 255
    assert [each[:2] for each in checked(stack).findings] == [("island", 24)]


def test_a_cup_lasts_until_it_is_vented():
    stack = np.zeros((30, 20, 20))
    stack[:, 2:18, 2:18], stack[3:, 5:15, 5:15] = 255, 0
    assert [(*each[:3], each.size) for each in checked(stack).findings] == [("cup", 3, 29, 2700)]
    stack[20, 10, :10] = 0
    assert [(*each[:3], each.size) for each in checked(stack).findings] == [("cup", 3, 19, 1700)]
    stack[3, 10, :10] = 0
    assert not checked(stack).findings


@pytest.mark.parametrize("degrees", [0, 17, 45, 90, 120])
def test_a_wall_is_thin_whichever_way_it_runs(degrees):
    def walls(width, layers):
        y, x = (np.mgrid[:400, :400] + 0.5) * 0.0125 - 2.51
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        fine = (np.abs(x * cos + y * sin) < 2) & (np.abs(y * cos - x * sin) < width / 2)
        image = fine.reshape(100, 4, 100, 4).mean(axis=(1, 3)) * 255
        return found(checked(np.stack([image] * layers), 0.05, 0.1, thinnest_wall=0.2), "thin_wall")

    for width in (0.02, 0.12):
        assert [each.size for each in walls(width, 30)] == [pytest.approx(4, abs=0.15)]
    assert not walls(0.25, 30) and not walls(0.12, 6)


def test_bounds():
    stack = np.zeros((20, 10, 10))
    stack[:, 4, 3:8], stack[14:17, 4, 8:] = 255, 255
    assert [each[:5] for each in checked(stack, room=(1, 1, 9, 9)).findings] == [("out_of_bounds", 14, 14, 9.5, 4.5)]
    assert [each.layer for each in checked(stack, room=(0, 0, 10, 10), ceiling=18).findings] == [18]
