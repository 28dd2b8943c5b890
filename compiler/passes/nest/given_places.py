"""Places that an earlier plan gave: reading them exactly, and keeping as many as still fit."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from manifold3d import CrossSection, JoinType

from ...geometry.core.arrays import Floats
from ...geometry.core.tolerances import FIT_SLACK
from ...geometry.polygons.silhouette import SILHOUETTE_ERROR
from ...geometry.printability.rotations import spin
from ..candidates.posed_part import Pose
from ..candidates.shelf_packing import Spot
from ..candidates.usable_plate import is_clear
from .outline_packing import Footprint, pack, pack_around, pinned_spots

_SHIFT_DECIMALS = 7  # as in plan.json
_TURN_DECIMALS = 5  # of a degree; a matrix of plan.json gives seven
_OFF_TIE = 1e-10  # so that copies a whole number of pixels apart are rounded alike
_ENOUGH_GAP = 1.0  # mm; a recorded place is not given up for a wider `gap` than this
_SAME_PLACE = 0.05  # mm


def spot_at(pose: Pose, turn: float, shift: Floats, z: float = 0.0) -> Spot:
    """From the turn about z and the x and y of a matrix, at a precision that plan.json keeps whole."""
    turn = float(np.radians(round(float(np.degrees(turn)), _TURN_DECIMALS) % 360))
    x, y = np.round(shift + _OFF_TIE, _SHIFT_DECIMALS) + (spin(turn) @ pose.low)[:2]
    return Spot(pose, float(x), float(y), turn, float(z))


def as_recorded(spot: Spot) -> Spot:
    """The very spot that a replay of the plan will read, so that it writes the same bytes."""
    turn = spot_at(spot.pose, spot.turn, np.zeros(2)).turn
    return spot_at(spot.pose, turn, spot[1:3] - (spin(turn) @ spot.pose.low)[:2], spot.z)


def is_pinned_at(spot: Spot, centres: Sequence[tuple[float, float]]) -> bool:
    """Whether it is one of those that a `place` gives."""
    apart = np.abs(np.reshape(centres, (-1, 2)) - spot.pose.size[:2] / 2 - spot[1:3]).max(axis=1)
    return not spot.turn and bool((apart < _SAME_PLACE).any())


def misfits(footprints: Mapping[Pose, Footprint], spots: Sequence[Spot], *, whole_gap: bool = False) -> Iterator[int]:
    """The indices of the spots that leave the usable plate, or come too near an earlier one that fits."""
    machine = next(iter(footprints)).bound.target.machine
    edge, size = machine.margin - 2 * FIT_SLACK, np.array(machine.build_volume[:2])
    clearance = (machine.gap if whole_gap else min(machine.gap / 2, _ENOUGH_GAP)) - 2 * SILHOUETTE_ERROR
    boxes = np.reshape([footprints[spot.pose].box_at(spot.turn) + spot[1:3] for spot in spots], (-1, 2, 2))
    fits = (boxes[:, 0] >= edge).all(axis=1) & (boxes[:, 1] <= size - edge).all(axis=1)

    def region(spot: Spot) -> CrossSection:
        return footprints[spot.pose].region_at(spot)

    if machine.off_limits:
        fits &= np.array([is_clear(region(spot), machine) for spot in spots], bool)

    for index, (spot, (low, high)) in enumerate(zip(spots, boxes)):
        apart = np.maximum(low - boxes[:index, 1], boxes[:index, 0] - high).max(axis=1)
        if fits[index] and len(near := np.flatnonzero(fits[:index] & (apart < clearance))):
            grown = region(spot).offset(clearance, JoinType.Round)
            fits[index] = all((grown ^ region(spots[other])).is_empty() for other in near.tolist())
        if not fits[index]:
            yield index


def keep_places(footprints: Sequence[Footprint], given: Sequence[list[Spot]]) -> list[list[Spot]]:
    """Every copy on a plate: at a given spot if that fits, and else nested around those that do.

    If that takes another plate, and nesting them all afresh does not, no place is kept.
    """
    by_pose, plates = {footprint.pose: footprint for footprint in footprints}, [plate for plate in given if plate]
    left = {pose: pose.bound.part.copies for pose in by_pose}
    counts = Counter(spot.pose for plate in plates for spot in plate)
    if counts == left and not any(list(misfits(by_pose, plate)) for plate in plates):
        return plates
    pinned, kept = pinned_spots(by_pose), []
    for spot in pinned:
        left[spot.pose] -= 1
    for number, plate in enumerate(plates):
        fixed = [] if number else pinned
        spots = [*fixed, *(spot for spot in plate if number or not is_pinned_at(spot, spot.pose.bound.part.places))]
        refused, staying = set(misfits(by_pose, spots)), list(fixed)
        for index, spot in enumerate(spots):
            if index >= len(fixed) and index not in refused and left[spot.pose]:
                left[spot.pose] -= 1
                staying.append(spot)
        kept += [staying] * bool(staying)
    if sum(map(len, kept)) == len(pinned):
        return pack(footprints)
    around = pack_around(by_pose, kept)
    return min(around, pack(footprints), key=len) if len(around) > len(plates) else around
