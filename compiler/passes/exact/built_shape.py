"""The shape that a part is built to: its solid with exact surfaces, and with faces moved for sizes, stock and holes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...diagnostics import Code, Diagnostic, Finding, Report, SffError, Span, fail, listing
from ...geometry.core.arrays import Flags, Floats, Ints, dots
from ...geometry.core.solid import PLANE, Solid
from ...geometry.features.holes import Hole, holes_of
from ...geometry.features.polygons import polygonal
from ...geometry.reshaping.clashes import Clash
from ...geometry.reshaping.moves import Moves
from ...geometry.reshaping.refinement import stray_of
from ...geometry.reshaping.reshape import reshaped
from ...ir.job import Part
from ...ir.plan import Details
from ..faces.bind import BoundRequirement, triangles_of
from ..faces.selector_text import number_text, selector_for
from ..sizes.allowances import WithAllowances
from ..solids.build import chord_error
from .zone_moves import stated_sizes, zone_moves

# A diameter falls short by 4/3 of the chord error on average. With this, that is a fourteenth of the finest pixel.
EXACT_CHORD = 0.001
_CHORD_PER_RADIUS = 2e-5  # so that no circle gets more than about 1,000 sides
_NEAR_ENOUGH = 1.5  # times its chord error; sff's own facets are left as they are
_MOST_NAMED = 3


class BuiltShape(NamedTuple):
    solid: Solid
    details: Details  # for the plan
    warnings: tuple[Diagnostic, ...] = ()


def built_shape(part: Part, drawn: Solid, requirements: Sequence[BoundRequirement], opening: float) -> BuiltShape:
    """`opening` is the machine's hole compensation."""
    count = len(drawn.surfaces)
    chords = _chords(part, drawn, requirements)
    noise = drawn.mesh.precision * (drawn.surfaces.kind == PLANE)
    exact = stray_of(drawn, np.isfinite(chords)) > _NEAR_ENOUGH * chords + noise
    exact &= ~polygonal(drawn, exact)
    carried = [bound for bound in requirements if bound.sizes and bound.requirement.is_embedded]

    def without(held: list[BoundRequirement], reason: str) -> BuiltShape:
        """A size in the part's file gives way, since the spec cannot correct it."""
        shape = built_shape(part, drawn, [bound for bound in requirements if bound not in held], opening)
        return shape._replace(warnings=(_held_warning(part, held, reason), *shape.warnings))

    try:
        zoned = zone_moves(drawn, requirements)
    except SffError as error:
        if not (distances := [bound for bound in carried if bound.sizes[0].other]):
            raise
        return without(distances, error.diagnostics[0].message)
    stock, spans = _stock(part, drawn)
    asked = Moves(zoned.offset + stock, zoned.shift)
    for requirement, size in stated_sizes(requirements):
        spans = {face: requirement.span for end in size.features for face in end.faces} | spans
    holes = holes_of(drawn) if opening or asked.moving.any() else []
    compensated, faceted, closed = holes * bool(opening), list[Clash](), list[Clash]()
    while True:
        opened = np.zeros(count)
        for hole in compensated:
            opened[hole.faces] = opening
        moves = _with_flats(drawn, Moves(asked.offset - opened / 2, asked.shift), holes, spans)
        result = reshaped(drawn, exact, chords, moves) if exact.any() or moves.moving.any() else drawn
        if isinstance(result, Solid):
            break
        if not result[0].is_move:
            exact[[clash.face for clash in result]] = False
            faceted += result
            continue
        # A setting of the machine gives way. What the spec asks of the part does not.
        blocked = {clash.face: clash for clash in result}
        spared = [hole for hole in compensated if blocked.keys() & {*hole.faces, *hole.flats}]
        spared = [hole for hole in spared if not asked.moving[hole.faces].any()]
        if not spared:
            moving = [bound for bound in carried if asked.moving[_faces(drawn, bound.triangles)].any()]
            touched = [bound for bound in moving if blocked.keys() & set(_faces(drawn, bound.triangles).tolist())]
            if moving:
                return without(touched or moving, _where(drawn, result[0]))
            raise _refusal(part, drawn, result, holes, spans)
        closed += [next(blocked[face] for face in (*hole.faces, *hole.flats) if face in blocked) for hole in spared]
        compensated = [hole for hole in compensated if not any(hole is other for other in spared)]

    record = {
        "exact_faces": int(exact.sum()),
        "chord_error_mm": float(f"{chords[exact].max(initial=0):.3g}"),
        "moved_faces": int(moves.moving.sum()),
        "holes_opened": len(compensated),
    }
    warnings = (
        *_warnings(part, drawn, faceted, "keeps its facets", "faceted_face", "export the part with finer facets"),
        *_warnings(part, drawn, closed, "gets no `hole_compensation`", "closed_hole", "ream it, or change the model"),
    )
    if result is drawn:
        return BuiltShape(drawn, {}, warnings)
    solid = WithAllowances(result.mesh, result.face_of, result.surfaces, drawn, stock, opened)
    return BuiltShape(solid, {"reshaped": {key: value for key, value in record.items() if value}}, warnings)


def asks_for_reshaping(part: Part) -> bool:
    return part.surfaces == "exact" or bool(part.stock) or any(limit.is_tolerance for limit in part.requirements)


def _faces(solid: Solid, triangles: Flags) -> Ints:
    """Half of a bore brings the other half."""
    return solid.whole_features(np.unique(solid.face_of[triangles]))


def _chords(part: Part, drawn: Solid, requirements: Sequence[BoundRequirement]) -> Floats:
    """By face, how far its facets may stray from its surface; infinite where they are built as they are."""
    chords = np.full(len(drawn.surfaces), EXACT_CHORD if part.surfaces == "exact" else np.inf)
    for bound in (bound for bound in requirements if bound.requirement.is_tolerance):
        faces = np.concatenate([_faces(drawn, bound.triangles), *map(drawn.whole_features, bound.frame)])
        is_stated_size = bound.sizes and not bound.requirement.is_general
        chords[faces] = np.minimum(chords[faces], EXACT_CHORD if is_stated_size else chord_error(part))
    return np.asarray(np.maximum(chords, _CHORD_PER_RADIUS * drawn.surfaces.radius))


def _stock(part: Part, drawn: Solid) -> tuple[Floats, dict[int, Span]]:
    """By face: its depth, and the last statement that names the face, which is the one that counts."""
    depths, spans, report = np.zeros(len(drawn.surfaces)), dict[int, Span](), Report()
    for stock in part.stock:
        with report.recover():
            faces = _faces(drawn, triangles_of(drawn, stock.faces))
            depths[faces] = stock.depth
            spans |= dict.fromkeys(faces.tolist(), stock.span)
    report.stop_on_errors()
    return depths, spans


def _with_flats(drawn: Solid, moves: Moves, holes: Sequence[Hole], spans: dict[int, Span]) -> Moves:
    """A teardrop's roof follows its hole, or the hole would pass nothing larger than before."""
    offset = moves.offset.copy()
    for hole in holes:
        flats, face = [flat for flat in hole.flats.tolist() if flat not in spans], hole.faces[0]
        if moves.moving[face]:
            offset[flats] = moves.offset[face] + dots(drawn.surfaces.direction[flats], moves.shift[face])
    return Moves(offset, moves.shift)


def _where(drawn: Solid, clash: Clash) -> str:
    place = f"[{', '.join(number_text(coordinate, 2) for coordinate in clash.point)}] mm"
    face, other = (f"`{selector_for(drawn, int(face))}`" for face in (clash.face, clash.other))
    return f"{face} would shrink to nothing" if face == other else f"{face} would cut through {other} near {place}"


def _refusal(
    part: Part, drawn: Solid, clashes: Sequence[Clash], holes: Sequence[Hole], spans: dict[int, Span]
) -> SffError:
    clash = next((clash for clash in clashes if clash.face in spans), clashes[0])
    face = next((int(hole.faces[0]) for hole in holes if clash.face in hole.flats), clash.face)
    return fail(
        Code.BREAKS_THROUGH,
        f"moving this face of `{part.name}` would break through a wall or close a gap",
        spans.get(clash.face) or spans.get(face) or part.span,
        notes=[_where(drawn, clash)],
        help="ask for less, or draw the part nearer to the size that it is to have",
    )


def _held_warning(part: Part, held: Sequence[BoundRequirement], reason: str) -> Diagnostic:
    names = listing((bound.requirement.faces.name for bound in held), "and")
    message = f"`{part.name}` is built as drawn for {names}, and not to the middle of the zone"
    help = "state the size in the spec, with a zone about the drawn size"
    findings = (Finding("size_as_drawn", part.name, details={"places": len(held)}),)
    return Diagnostic(Code.LEFT_AS_DRAWN, message, part.span, "", help, (reason,), findings=findings)


def _warnings(part: Part, drawn: Solid, clashes: Sequence[Clash], what: str, kind: str, help: str) -> list[Diagnostic]:
    clashes = list({clash.face: clash for clash in clashes}.values())
    if not clashes:
        return []
    others = len(clashes) - 1
    message = f"a face of `{part.name}` {what}" + f", and so for {others} more" * bool(others)
    notes = tuple(_where(drawn, clash) for clash in clashes[:_MOST_NAMED])
    findings = (Finding(kind, part.name, details={"places": len(clashes)}),)
    return [Diagnostic(Code.LEFT_AS_DRAWN, message, part.span, "", help, notes, findings=findings)]
