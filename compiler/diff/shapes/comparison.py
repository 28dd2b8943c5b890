"""Compares two solids: registers them, and names what differs."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ...geometry.core.arrays import Floats, lengths
from ...geometry.core.mesh import Mesh
from ...geometry.core.solid import Solid
from ...geometry.modelling.csg import transformed
from ...passes.faces.selector_text import direction_text, number_text
from ...plan.schema import Document
from ...plan.to_json import rounded
from .edits import name_edits
from .holes import round_edits
from .material import excess
from .registration import STILL, Fit, Motion, register
from .surface import Probed, centre_of

_UNRELATED = 0.85  # the share of a surface that fits nowhere, beyond which edits say nothing
_MIRRORED = 0.5  # an edited part is a mirror image if that leaves less than this share of the misfit
_SURELY = 0.03  # and this much less of its surface, so that one moved hole is not taken for a mirroring
_LEAST_TURN = 0.005  # deg
_SAME_SCALE = 1e-4
_MOST_FACETING = 0.2  # mm by which two facetings of one design may differ
_MIRROR = np.diag([-1.0, 1.0, 1.0])


class Comparison(NamedTuple):
    """The meshes are in the new solid's frame. There are none unless it was edited."""

    document: Document
    kept: Mesh | None = None
    added: tuple[Mesh, ...] = ()
    removed: tuple[Mesh, ...] = ()


def compare_solids(before: Solid, after: Solid) -> Comparison:
    old, new = Probed(before), Probed(after)
    linear: Floats = np.eye(3)
    scale = _common_scale(old, new)
    is_scaled = scale is not None and abs(scale - 1) > _SAME_SCALE
    if scale and is_scaled and (scaled := _registered(before, scale * np.eye(3), new)).is_exact:
        return Comparison(_placed("scaled", old, new, scaled.motion, scale * np.eye(3)))
    fit = register(old, new)
    if fit.is_exact:
        return Comparison(_placed("same", old, new, fit.motion, linear))
    if fit.misfit > _SURELY or (scale and not is_scaled):
        mirrored = _registered(before, _MIRROR, new)
        if mirrored.is_exact:
            return Comparison(_placed("mirrored", old, new, mirrored.motion, _MIRROR))
        if mirrored.misfit < min(_MIRRORED * fit.misfit, fit.misfit - _SURELY):
            fit, linear = mirrored, _MIRROR
    if fit.misfit > _UNRELATED and fit.motion is not STILL:
        fit, linear = Fit(STILL, 1.0), np.eye(3)
    laid = Probed(transformed(before, fit.motion.linear @ linear, fit.motion.shift))
    slack = old.rounding + new.rounding
    (added, _), (removed, kept) = excess(new, laid, slack), excess(laid, new, slack)
    named = name_edits(*round_edits(laid, new, slack), added, removed)
    if not named.edits:
        apart = max(new.bvh.distances(laid.witnesses).max(), laid.bvh.distances(new.witnesses).max())
        if apart <= _MOST_FACETING:
            return Comparison(_placed("refaceted", old, new, fit.motion, linear) | {"apart_mm": rounded(apart, 4)})
    document = _placed("edited", old, new, fit.motion, linear) | {
        "added_mm3": rounded(sum(piece.volume for piece in named.added), 2),
        "removed_mm3": rounded(sum(piece.volume for piece in named.removed), 2),
        "edits": named.edits,
    }
    pieces = (tuple(piece.mesh for piece in side) for side in (named.added, named.removed))
    return Comparison(document, kept, *pieces)


def _common_scale(old: Probed, new: Probed) -> float | None:
    """The factor on lengths that accounts for the change of both volume and area, if one does."""
    scale = float((new.mesh.volume / old.mesh.volume) ** (1 / 3))
    return scale if abs(new.mesh.areas.sum() / old.mesh.areas.sum() / scale**2 - 1) < 10 * _SAME_SCALE else None


def _registered(before: Solid, change: Floats, new: Probed) -> Fit:
    return register(Probed(transformed(before, change, np.zeros(3))), new)


def _placed(verdict: str, old: Probed, new: Probed, motion: Motion, first: Floats) -> Document:
    """`first` is the mirroring or scaling that came before the motion."""
    linear, scale = motion.linear @ first, abs(float(first[0, 0]))
    document: Document = {
        "verdict": verdict,
        "mirrored": bool(first[0, 0] < 0),
        "matrix": [[rounded(value, 7) for value in row] for row in np.c_[linear, motion.shift]] + [[0, 0, 0, 1]],
        "motion": "",
    }
    if verdict == "scaled":
        return document | {"scale": rounded(scale, 5)}
    if document["mirrored"]:
        return document
    turn, centre = Rotation.from_matrix(linear).as_rotvec(degrees=True), centre_of(old.mesh)
    angle, step = float(lengths(turn)), motion(centre) - centre
    distance, words = float(lengths(step)), []
    if angle > _LEAST_TURN:
        axis = turn / angle
        axis *= np.sign(axis[np.abs(axis).argmax()]) if angle > 180 - _LEAST_TURN else 1
        words.append(f"turned {number_text(angle, 2)} deg about {direction_text(axis.round(2), '+')}")
    # A turn about the file's origin moves a part too, and that is not news.
    if distance > old.rounding + new.rounding and lengths(motion.shift) > old.rounding + new.rounding:
        along = f" along {direction_text((step / distance).round(2), '+')}" * (not words)
        words.append(f"moved {number_text(distance, 3 if distance < 0.1 else 2)} mm{along}")
    return document | {"motion": " and ".join(words)}
