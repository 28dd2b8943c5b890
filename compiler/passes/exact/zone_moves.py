"""How far each face moves for every stated size to lie in the middle of its zone."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...diagnostics import Code, SffError, fail
from ...geometry.core.arrays import Floats, Ints
from ...geometry.core.solid import PLANE, Solid
from ...geometry.core.topology import components
from ...geometry.reshaping.moves import Moves
from ...ir.job import Requirement
from ..faces.bind import BoundRequirement
from ..faces.selector_text import number_text
from ..sizes.features import BoundSize, Feature

_HELD = 1e-3  # how freely a datum moves beside another face: only when nothing else will do
_DECIMALS = 6  # so that the solver's last bits decide nothing

Stated = tuple[Requirement, BoundSize]


def stated_sizes(requirements: Sequence[BoundRequirement]) -> list[Stated]:
    """A general tolerance lies evenly about the drawn size, and moves nothing."""
    return [(own.requirement, size) for own in requirements if not own.requirement.is_general for size in own.sizes]


def zone_moves(solid: Solid, requirements: Sequence[BoundRequirement]) -> Moves:
    moves, stated = Moves.none(len(solid.surfaces)), stated_sizes(requirements)
    for _, size in stated:
        if not size.other:
            moves.offset[list(size.feature.faces)] = round((size.aimed - size.modelled) / size.growth, _DECIMALS)
    if distances := [(requirement, size) for requirement, size in stated if size.other]:
        body_of = _bodies(len(solid.surfaces), [end for _, size in distances for end in size.features])
        shifts = _shifts(distances, body_of, _held(distances, requirements, solid, body_of))
        moves.shift[body_of >= 0] = shifts[body_of[body_of >= 0]]
    return moves


def _bodies(count: int, ends: Sequence[Feature]) -> Ints:
    """For each face, a number that it shares with those that move with it; -1 if it is at no end."""
    firsts, faces = np.array([(end.faces[0], face) for end in ends for face in end.faces]).T
    body_of = np.full(count, -1)
    body_of[faces] = np.unique(components(count, firsts, faces)[faces], return_inverse=True)[1]
    return body_of


def _held(distances: Sequence[Stated], requirements: Sequence[BoundRequirement], solid: Solid, body_of: Ints) -> Ints:
    """The bodies that others are measured from. The two sides of a slot or a tongue are not: they keep its middle."""
    origins = [(size.other.faces[0], size) for _, size in distances if size.other]
    uses = Counter(face for face, _ in origins)
    faces = [face for face, size in origins if abs(size.growth) < 2 or uses[face] > 1]
    for own in requirements:
        faces += [face for datum in own.frame for face in datum.tolist()]
        if own.requirement.traits.from_datum:
            faces += np.unique(solid.face_of[own.triangles]).tolist()
    return np.setdiff1d(body_of[faces], [-1])


def _shifts(distances: Sequence[Stated], body_of: Ints, held: Ints) -> Floats:
    """The least shifts, by least squares. Where the middles disagree, each size gives up a like share of its zone."""
    count = int(body_of.max()) + 1
    freedom, rows = np.ones(count), np.zeros((len(distances), count, 3))
    freedom[held] = _HELD
    for row, (_, size) in zip(rows, distances):
        for end, way in zip(size.features, (1, -1)):
            along = end.direction * (end.direction @ size.direction) if end.kind == PLANE else size.direction
            row[body_of[end.faces[0]]] += way * along
    misses = np.array([size.aimed - size.modelled for _, size in distances])
    limits = np.array([requirement.limit for requirement, _ in distances])
    weights = 1 / np.sqrt(limits)
    # Directions that differ only by the noise of a mesh must not let a closed chain of sizes be met by huge shifts.
    system = (np.round(rows, 3) * freedom[:, None]).reshape(len(rows), -1) * weights[:, None]
    left, strengths, _ = np.linalg.svd(np.round(rows, 3).reshape(len(rows), -1) * weights[:, None], full_matrices=False)
    firm = left[:, strengths > 1e-2 * weights.min()].T
    shifts = np.linalg.lstsq(firm @ system, firm @ (misses * weights), rcond=None)[0].reshape(-1, 3) * freedom[:, None]
    shifts = np.round(shifts, _DECIMALS)
    shares = np.abs(misses - rows.reshape(len(rows), -1) @ shifts.ravel()) / limits
    if shares.max() > 1 + 1e-3:
        raise _conflict([stated for stated, share in zip(distances, shares) if share > shares.max() / 10])
    return np.asarray(shifts)


def _conflict(distances: Sequence[Stated]) -> SffError:
    requirements = list({id(requirement): requirement for requirement, _ in distances}.values())
    notes = [
        f"`{own.faces.name}` to `{own.datum.name}` is to be {number_text(own.size.low, 4)} to"
        f" {number_text(own.size.high, 4)} mm, at {own.span}"
        for own in requirements
        if own.size and own.datum
    ]
    message, help = "these distances cannot all lie in their zones", "correct one, or drop one that the others imply"
    return fail(Code.SIZES_CONFLICT, message, requirements[-1].span, notes=notes, help=help)
