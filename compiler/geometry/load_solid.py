"""Turns the bodies of a file into one repaired solid with faces."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..diagnostics import Code, Diagnostic, SffError, fail
from .core.canonical_order import canonicalise
from .core.solid import SMOOTH, Solid, Surfaces, numbered
from .core.topology import components
from .features.segmentation import recognise
from .files.model import FileBody, Model
from .repair.account import flaws_of
from .repair.mend import Mended, mend
from .repair.shells import from_manifold, to_manifold
from .repair.surface import NEW, Surface

_MOST_SORTED = 300_000  # triangles
_SMALLEST, _LARGEST = 3.0, 2000.0  # mm across, of a plausible part


def surface_of(bodies: Sequence[FileBody]) -> Surface:
    """The bodies as one surface, with each triangle labelled by the file's own face."""
    labels = [np.zeros(len(e.mesh.triangles), np.int32) if e.face_of is None else e.face_of for e in bodies]
    return Surface.joined([Surface(each.mesh, faces) for each, faces in zip(bodies, labels)])


def standardised(model: Model) -> Model:
    """Sorts each mesh into canonical order, so that a file's order decides nothing. Very large meshes are skipped."""
    bodies = (
        replace(each, mesh=canonicalise(each.mesh))
        if each.face_of is None and len(each.mesh.triangles) <= _MOST_SORTED
        else each
        for each in model.bodies
    )
    return replace(model, bodies=tuple(bodies))


def mended_model(model: Model) -> Mended:
    """Repairs a model. Negative volumes are first cut out of their own objects."""
    cutting = sorted({each.group for each in model.bodies if each.negative})
    plain = [each for each in model.bodies if each.group not in cutting]
    pieces, earlier = [surface_of(plain)] if plain else [], list[Mended]()
    for group in cutting:
        members = [each for each in model.bodies if each.group == group]
        if all(each.negative for each in members):
            continue
        whole, cutter = (mend(surface_of([e for e in members if e.negative == way])) for way in (False, True))
        earlier += [whole, cutter]
        if whole.solid and cutter.solid:
            pieces.append(from_manifold(to_manifold(whole.solid) - to_manifold(cutter.solid)))
        else:
            pieces.append(whole.solid or whole.sheets)
    mended = mend(Surface.joined(pieces), is_oriented=model.is_oriented, chord_error=model.chord_error or 0.0)
    for each in earlier:
        mended.log.absorb(each.log)
    return mended


def with_faces(surface: Surface, surfaces: Surfaces | None) -> Solid:
    """Gives a repaired surface its faces: a CAD file's own plus one for each patch, or else recognised ones."""
    if surfaces is None:
        return recognise(surface.mesh)
    face_of, added = surface.labels, surface.labels == NEW
    if added.any():
        here, there = surface.mesh.edges.pairs()
        inside = added[here] & added[there]
        _, patch = np.unique(components(len(surface), here[inside], there[inside])[added], return_inverse=True)
        rows = np.zeros((patch.max() + 1, 9))
        rows[:, 0], face_of = SMOOTH, face_of.copy()
        face_of[added] = len(surfaces) + patch
        surfaces = Surfaces.joined([surfaces, Surfaces.from_rows(rows)])
    return numbered(surface.mesh, face_of, surfaces)


def not_a_solid(path: Path, mended: Mended) -> SffError:
    help = f'give it a wall: `thicken(file("{path.name}"), 1 mm)`'
    notes = map(str, flaws_of(mended))
    return fail(Code.NOT_A_SOLID, f"`{path}` is a sheet that encloses no solid", notes=notes, help=help)


def left_out(path: Path, model: Model) -> list[Diagnostic]:
    if not model.notes:
        return []
    return [
        Diagnostic(Code.LEFT_OUT, f"some of `{path}` is not built", notes=tuple(f"left out: {e}" for e in model.notes))
    ]


def size_hint(across: float, *, declared: bool, spelling: str) -> list[Diagnostic]:
    """Warns of a size that suggests a wrong unit. `spelling` shows how the user gives one, with `{}` for it."""
    if across > _LARGEST:
        message, units = f"this part is {across / 1000:.3g} m across", ["um"]
    elif across < _SMALLEST and not declared:
        message, units = f"this part is only {across:.3g} mm across", ["in", "cm", "m"][:: 1 if across > 0.3 else -1]
    else:
        return []
    help = f"if the file is not in millimetres, say so: {' or '.join(f'`{spelling.format(e)}`' for e in units)}"
    help = "the file declares its `units`; if they are wrong, `scale` the shape" if declared else help
    return [Diagnostic(Code.IMPLAUSIBLE_SIZE, message, help=help)]
