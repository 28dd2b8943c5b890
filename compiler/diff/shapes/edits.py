"""Names what was done to a solid, as a designer would."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats, lengths, unit
from ...passes.faces.selector_text import direction_text, number_text
from ...plan.schema import Document
from ...plan.to_json import rounded
from .holes import Round, RoundEdit
from .material import Piece

_SLENDER = 3.0  # times as long as it is thick
_THICKEST_RIB = 6.0  # mm
_BOXY = 0.4  # the share of its box that a piece must fill to be named by its sizes; a gusset fills half
_FLAT_ON = 0.3  # the share of its surface by which a thin piece lies on the part, if it is a layer


class Edit(NamedTuple):
    kind: str
    noun: str
    what: str  # with the noun, what like edits share
    position: Floats
    added: float = 0.0  # mm3
    removed: float = 0.0


class Named(NamedTuple):
    edits: list[Document]  # largest first
    added: list[Piece]
    removed: list[Piece]


def name_edits(
    changed: Sequence[RoundEdit], rounds: Sequence[Round], added: Sequence[Piece], removed: Sequence[Piece]
) -> Named:
    """`rounds` are all the new solid's. Pieces that no hole or pin accounts for are named by their shape."""
    volumes, edits, shown = np.zeros((len(changed), 2)), [], (list[Piece](), list[Piece]())
    for side, pieces in enumerate((added, removed)):
        for piece in pieces:
            owners = [index for index, edit in enumerate(changed) if _accounts_for(edit, piece, is_added=not side)]
            if owners:
                volumes[owners, side] += piece.volume / len(owners)
            elif piece.is_faceting:
                continue
            else:
                edits.append(_piece_edit(piece, rounds, is_added=not side))
            shown[side].append(piece)
    edits += [_round_edit(edit, rounds, *own) for edit, own in zip(changed, volumes.tolist())]
    return Named(sorted(_grouped(edits), key=lambda edit: -max(edit["added_mm3"], edit["removed_mm3"])), *shown)


def _accounts_for(edit: RoundEdit, piece: Piece, *, is_added: bool) -> bool:
    """A piece counts if it lies along the bore, or touches its wall and reaches no further than a chamfer would."""
    gives, takes = edit if edit.rounds[0].is_hole else edit[::-1]  # a hole gives material back where it was
    if not (own := gives if is_added else takes):
        return False
    radius, points = own.diameter / 2, piece.mesh.vertices
    off, along = own.off_axis(points), (points - own.centre) @ own.axis
    is_beside = along.min() < own.length / 2 and along.max() > -own.length / 2
    return bool(off.max() < 1.02 * radius + 0.05 or (is_beside and off.min() < 1.02 * radius > (off.max() - 0.5) / 1.5))


def _round_edit(edit: RoundEdit, rounds: Sequence[Round], added: float, removed: float) -> Edit:
    (old, new), last = edit, edit.rounds[-1]
    noun, size = "hole" if last.is_hole else "pin", f"of {_mm(last.diameter)} mm"
    if not (old and new):
        verb = "added" if new else "removed"
        inner = (one for one in rounds if one.is_hole and one.diameter < last.diameter and one.is_coaxial(last))
        steps = (abs((one.centre - last.centre) @ last.axis) - (one.length + last.length) / 2 for one in inner)
        is_step = new and last.is_hole and any(step < 0.5 for step in steps)
        what = f"{size} {verb}, along {_axis(last.axis)}"
        return Edit(f"{noun}_{verb}", "counterbore" if is_step else noun, what, last.centre, added, removed)
    verb = "moved" if old.is_as_wide(new) else "widened" if new.diameter > old.diameter else "narrowed"
    words = [size if verb == "moved" else f"{verb} from {_mm(old.diameter)} to {_mm(new.diameter)} mm"]
    if not old.is_coaxial(new):
        step = new.centre - old.centre
        step -= (step @ new.axis) * new.axis
        toward = direction_text(np.round(unit(step), 2), "+")
        words.append(f"{'and ' * (verb != 'moved')}moved {_mm(lengths(step))} mm along {toward}")
    return Edit(f"{noun}_{verb}", noun, " ".join(words), new.centre, added, removed)


def _piece_edit(piece: Piece, rounds: Sequence[Round], *, is_added: bool) -> Edit:
    kind, noun, what = _shape_of(piece, rounds, is_added=is_added)
    return Edit(kind, noun, what, piece.centre, piece.volume * is_added, piece.volume * (not is_added))


def _shape_of(piece: Piece, rounds: Sequence[Round], *, is_added: bool) -> tuple[str, str, str]:
    (length, width, thickness), verb = piece.extents, "added" if is_added else "removed"
    size = " x ".join(number_text(extent, 2 if extent < 1 else 1) for extent in piece.extents) + " mm"
    if piece.contact_share > 0.999:
        return ("void_filled", "void", f"of {size} filled") if is_added else ("void_added", "closed void", f"of {size}")
    if not piece.contact_share:
        return f"body_{verb}", "separate piece", f"of {size} {verb}"
    for one in (one for one in rounds if one.is_hole):
        depth = np.ptp(piece.mesh.vertices @ one.axis)
        is_plug = abs(piece.volume / (np.pi / 4 * one.diameter**2 * depth) - 1) < 0.1
        if is_plug and one.off_axis(piece.mesh.vertices).max() < 0.51 * one.diameter:
            how = "shallower" if is_added else "deeper"
            return f"hole_{how}", "hole", f"of {_mm(one.diameter)} mm made {number_text(depth, 2)} mm {how}"
    is_boxy = piece.volume > _BOXY * length * width * thickness
    mean = piece.volume / (piece.mesh.areas[piece.is_contact].sum())
    if piece.contact_share > _FLAT_ON and width > _SLENDER * thickness and mean > 0.9 * thickness:
        way = f"moved {'out' if is_added else 'in'} by {number_text(mean, 2)} mm"
        return "face_moved", "face", f"of {number_text(length, 1)} x {number_text(width, 1)} mm {way}"
    if is_boxy and length >= _SLENDER * thickness and thickness <= _THICKEST_RIB:
        # A rib has more surface in the open than on the part, and a slot has less.
        is_rib = piece.contact_share < 0.5
        noun, verb = ("rib", verb) if is_rib else ("slot", "filled" if is_added else "cut")
        return f"{noun}_{verb}", noun, f"of {size} {verb}"
    if is_boxy and piece.contact_share > 0.55:
        verb = "filled" if is_added else "cut"
        return f"pocket_{verb}", "pocket", f"of {size} {verb}"
    return f"material_{verb}", "", f"material {verb}, within {size}"


def _grouped(edits: Sequence[Edit]) -> Iterator[Document]:
    groups = defaultdict(list)
    for edit in edits:
        groups[edit[:3]].append(edit)
    for (kind, noun, what), members in groups.items():
        count, places = len(members), sorted([rounded(value, 1) for value in edit.position] for edit in members)
        if noun:
            what = f"{count} {noun}s {what}" if count > 1 else f"{noun} {what}"
        elif count > 1:
            what = what.replace(",", f" in {count} places, each", 1)
        yield {
            "kind": kind,
            "count": count,
            "text": what,
            "positions_mm": places,
            "added_mm3": rounded(sum(edit.added for edit in members), 2),
            "removed_mm3": rounded(sum(edit.removed for edit in members), 2),
        }


def _mm(length: float | Floats) -> str:
    return number_text(float(length), 2)


def _axis(axis: Floats) -> str:
    axis = np.round(axis, 2)
    return direction_text(axis * np.sign(axis[np.abs(axis).argmax()]))
