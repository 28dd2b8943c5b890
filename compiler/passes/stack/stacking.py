"""The nesting step where parts may stack: gives every copy a build, a pose and a place in it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count, islice

import numpy as np

from ...geometry.core.tolerances import TIE
from ..built import BuiltPlates
from ..candidates.posed_part import Pose
from ..candidates.shelf_packing import Spot
from ..nest.given_places import as_recorded, is_pinned_at, misfits
from ..nest.outline_packing import Footprint, pack, pinned_spots
from .bed import places_of
from .given_places import posed_mesh, settled
from .packing import Chamber, Form
from .poses import allowed_poses, snug_turn, turns_freely
from .voxels import Lattice, voxels_of

Plates = list[list[Spot]]

_MOST_CELLS = 20_000_000  # in all the forms of a part, at some 20 bytes each: a large lattice is tried in fewer poses


def stacked(built: BuiltPlates, given: Sequence[list[Spot]] = ()) -> BuiltPlates:
    """As low as it can. Of the `given` spots, those that still fit are kept, and their parts keep their poses."""
    footprints = {part.pose: Footprint(part.pose, None) for part in built.parts}
    given = [plate for plate in given if plate]
    counts = Counter(spot.pose for plate in given for spot in plate)
    is_whole = counts == {pose: pose.bound.part.copies for pose in footprints}
    if is_whole and all(_lie_side_by_side(plate, footprints) for plate in given):
        return _with_plates(built, given)
    plates = _stacked_around(built, footprints, given) if given else _afresh(built, footprints)
    return _with_plates(built, plates)


def _afresh(built: BuiltPlates, footprints: Mapping[Pose, Footprint]) -> Plates:
    """Parts stay side by side as the search posed them, unless stacking or turning them gives a lower build."""
    layout = built.candidate.layout
    flat = pack(list(footprints.values())) if len(layout.plates) == 1 else []
    if len(flat) != 1:
        return _stacked_around(built, footprints, [])
    to_beat = layout.height - layout.thicknesses[0]
    tallest = (pose for pose in footprints if pose.height >= to_beat)
    if len(flat[0]) == 1 or any(min(p.height for p in allowed_poses(built, pose)) >= to_beat for pose in tallest):
        return flat
    plates = _stacked_around(built, footprints, [])
    return plates if len(plates) == 1 and max(spot.z + spot.pose.height for spot in plates[0]) < to_beat else flat


def _lie_side_by_side(spots: Sequence[Spot], footprints: Mapping[Pose, Footprint]) -> bool:
    is_flat = all(spot.pose in footprints and not spot.z for spot in spots)
    return is_flat and not any(True for _ in misfits(footprints, spots, whole_gap=True))


def _lattice(built: BuiltPlates) -> Lattice:
    machine, thickness = built.planner.target.machine, float(built.candidate.layout.thicknesses[0])
    growth = max(part.pose.bound.target.machine.growth for part in built.parts)
    corner, height = np.array([machine.margin + growth] * 2 + [0.0]), machine.build_volume[2]
    height = min(height, (np.floor(height / thickness + 1e-6) + 0.5) * thickness - TIE)  # whole layers must fit too
    room = np.array([*machine.build_volume[:2], height]) - 2 * corner
    return Lattice.of(corner, room, machine.gap + 2 * growth, thickness)


def _stacked_around(built: BuiltPlates, footprints: Mapping[Pose, Footprint], given: Sequence[list[Spot]]) -> Plates:
    builds, pinned = _Builds(_lattice(built)), pinned_spots(footprints)
    left = Counter({pose.bound: pose.bound.part.copies for pose in footprints})
    for number, plate in enumerate(given or [[]] * bool(pinned)):
        fixed, seen = [] if number else pinned, {bound: count() for bound in left}
        spots = [*fixed, *(spot for spot in plate if number or not _is_at_its_place(spot))]
        spots = [spot for spot in spots if next(seen[spot.pose.bound]) < left[spot.pose.bound]]
        staying = builds.open(spots, len(spots if _lie_side_by_side(spots, footprints) else fixed))
        left.subtract(spot.pose.bound for spot in staying)
    held = {spot.pose.bound for plate in given for spot in plate}
    placed = {spot.pose for plate in builds.plates for spot in plate}
    for pose in sorted((pose for pose in footprints if left[pose.bound]), key=_bulk, reverse=True):
        may_turn = pose.bound not in held or (turns_freely(pose.bound.part) and pose in placed)
        builds.add(allowed_poses(built, pose) if may_turn else [pose], left[pose.bound])
    return [plate for plate in builds.plates if plate]


class _Builds:
    def __init__(self, lattice: Lattice) -> None:
        self._lattice, self._chambers, self.plates = lattice, list[Chamber](), Plates()

    def open(self, spots: Sequence[Spot] = (), beside: int = 0) -> list[Spot]:
        """A further build, with those of some spots that fit. The first `beside` are known to."""
        self._chambers.append(Chamber(self._lattice))
        self.plates.append(list(settled(self._chambers[-1], spots, beside)))
        return self.plates[-1]

    def add(self, poses: Sequence[Pose], copies: int) -> None:
        """Copies of one part, each in the first build that has room."""
        forms, is_free = _forms(poses, self._lattice), turns_freely(poses[0].bound.part)
        for number in count():
            if is_new := number == len(self.plates):
                self.open()
            pieces = islice(self._chambers[number].filled(forms, one_pose=not is_free), copies)
            spots = [Spot(poses[form.pose], x, y, form.voxels.turn, round(z, 6)) for form, (x, y, z) in pieces]
            if is_new and not spots:  # it fits only without the room that other parts need at the walls
                edge = poses[0].bound.target.machine.margin + poses[0].border
                spots = list(settled(self._chambers[number], [Spot(poses[0], edge, edge)], 1))
            self.plates[number] += spots
            forms = [form for form in forms if is_free or not spots or poses[form.pose] is spots[0].pose]
            if not (copies := copies - len(spots)):
                return


def _is_at_its_place(spot: Spot) -> bool:
    return not spot.z and is_pinned_at(spot, spot.pose.bound.part.places)


def _bulk(pose: Pose) -> float:
    return round(float(np.log((pose.size + pose.bound.target.machine.gap).prod())), 3)


def _forms(poses: Sequence[Pose], lattice: Lattice) -> list[Form]:
    """Four quarter turns of each pose, from its snuggest turn unless that does not fit."""
    forms: list[Form] = []
    for number, pose in enumerate(poses):
        if sum(len(form.voxels.cells) for form in forms) > _MOST_CELLS:
            break
        mesh = posed_mesh(pose)
        voxels = voxels_of(mesh, snug_turn(pose), lattice)
        if voxels.turn and not places_of(voxels, lattice).all():
            voxels = voxels_of(mesh, 0.0, lattice)
        forms.append(Form(number, voxels))
        for _ in range(3):
            forms.append(Form(number, forms[-1].voxels.quarter_turned(float(lattice.pitch[0]))))
    return forms


def _with_plates(built: BuiltPlates, plates: Sequence[list[Spot]]) -> BuiltPlates:
    """A part of which no copy lies as the search had it takes its first copy's pose, and is predicted anew."""
    spots, old = [spot for plate in plates for spot in plate], built.candidate
    used, firsts = {spot.pose for spot in spots}, {spot.pose.bound: spot.pose for spot in reversed(spots)}
    parts = tuple(part if part.pose in used else replace(part, pose=firsts[part.pose.bound]) for part in built.parts)
    built = replace(built, plates=tuple([as_recorded(spot) for spot in plate] for plate in plates))
    if parts == built.parts:
        return replace(built, is_packed=any(spot.z for spot in spots))
    rows = zip(parts, built.parts, old.layout.poses)  # a layout has hollow parts as they were before
    layout = old.layout.with_poses([pose if new is was else new.pose for new, was, pose in rows])
    candidate = built.planner.candidate(layout, built.planner.objective, layout.uniform(0), old.parameters)
    return replace(built, parts=parts, candidate=candidate, is_packed=True)
