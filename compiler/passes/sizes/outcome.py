"""What a plan says of a size: its terms, what is aimed at and built, and what is too coarse for its zone."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...geometry.core.arrays import Ints
from ...ir.plan import SizeOutcome
from ...ir.sizes.zones import Size
from ..candidates.layout import Layout
from ..candidates.posed_part import Pose
from .built import built_size
from .errors import SizeTerm, shares, size_terms, step_gain
from .features import BoundSize


def sizes_by_row(layout: Layout) -> dict[int, tuple[Pose, BoundSize]]:
    starts = np.cumsum([0, *(len(pose.bound.error_terms.face) for pose in layout.poses)]).tolist()
    return {
        start + row: (pose, size)
        for pose, start in zip(layout.poses, starts)
        for row, size in pose.bound.error_terms.sizes.items()
    }


def terms_by_row(layout: Layout) -> Iterator[tuple[int, str, SizeTerm]]:
    for row, (pose, size) in sizes_by_row(layout).items():
        for name, term in size_terms(size, pose.bound.model, pose.up[None]).items():
            yield row, name, term


def outcome_of(zone: Size, layout: Layout, stack: Ints, rows: Ints) -> SizeOutcome:
    """Of the place that is built furthest from its aim."""
    by_row, moves = sizes_by_row(layout), partial(layout.moves, stack)
    places = [
        (built_size(size, pose, moves), pose, size) for pose, size in dict.fromkeys(map(by_row.__getitem__, rows))
    ]
    built, pose, size = max(places, key=lambda place: round(abs(place[0] - place[2].aimed), 6))
    across, upward = (float(share[0]) for share in shares(size, pose.up[None]))
    step, is_level = pose.bound.model.size_step, any(pose.level_faces[0][end.faces[0]] for end in size.features)
    # A level face lands on a boundary, which the thinnest layer in use can move by its own thickness.
    layer = (
        layout.all_thicknesses(stack).min() * upward * step_gain(size) if is_level else layout.stairs(stack)[rows].max()
    )
    steps = {step.noun: step.length * across, "a layer's step": float(layer)}
    coarser = tuple((noun, length) for noun, length in steps.items() if round(length - (zone.high - zone.low), 6) > 0)
    return SizeOutcome(size.aimed, built, coarser)
