"""How a part's geometry differs between two plans, in words: from a comparison of the solids, if both sides
have them, and else from what the plans' inputs record.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from ..plan import display
from ..plan.schema import Document
from .wording import arrow, count, figure, in_unit, visible

_FACETING = 0.002  # the share of a face's area that a finer faceting may add
_ROUNDING = 2e-4  # the share of a volume or an area that another export may change
_MOST_LINES = 4  # under a part's own
_MOST_PLACES = 2
_SAME_PLACE = 0.05  # mm between centres of faces, which a plan rounds


def only_refaceted(before: Document, after: Document) -> bool:
    """Whether the same surfaces were cut into other triangles, as follows from a changed tolerance."""
    chords = [each.get("chord_mm", 0) for each in (before, after)]
    if chords[0] == chords[1] or any(before.get(key) != after.get(key) for key in ("shape", "face_count")):
        return False
    slack = 2 * max(chords)
    same_size = all(abs(a - b) <= slack + 0.001 for a, b in zip(before["size_mm"], after["size_mm"]))
    return same_size and bool(abs(before["volume_mm3"] - after["volume_mm3"]) <= slack * before["area_mm2"])


def described_geometry(before: Document, after: Document, shape: Document | None) -> tuple[str, list[str]]:
    """Of two parts' inputs, and the comparison of their solids if there is one: a summary, and the lines under it."""
    old, new = before["geometry"], after["geometry"]
    if not shape:
        if all(math.isclose(old.get(key, 0), new.get(key, 0), rel_tol=_ROUNDING) for key in ("volume_mm3", "area_mm2")):
            return "the same volume and area; with two specs, sff can tell whether it only moved", []
        lines = _changed_faces(before, after)
        more = [f"and {len(lines) - _MOST_LINES + 1} more faces"] * (len(lines) > _MOST_LINES)
        return "; ".join(_sizes(old, new)), lines[: _MOST_LINES - len(more)] + more
    motion = "mirrored" if shape["mirrored"] else shape["motion"]
    match shape["verdict"]:
        case "same":
            others = other_faces(before, after, shape["matrix"])
            lines = [f"face {name} now selects other faces of it" for name in others[:_MOST_LINES]]
            return f"the same shape, {motion or 'exported again'}", lines
        case "mirrored":
            return "a mirror image, and not the same shape", []
        case "scaled":
            return "; ".join([f"scaled to {100 * shape['scale']:.5g} %", *_sizes(old, new)]), []
        case "refaceted":
            what = "a mirror image" if shape["mirrored"] else f"the same design{f', {motion},' * bool(motion)}"
            return f"{what} with other facets, up to {display.small_length(shape['apart_mm'])} from the old ones", []
    facts = _sizes(old, new, is_turned=shape["mirrored"] or "turned" in motion)
    if shape["added_mm3"] and shape["removed_mm3"]:
        facts.append(f"{figure(shape['added_mm3'])} mm3 added and {figure(shape['removed_mm3'])} removed")
    return "; ".join([*facts, *[f"also {motion}"] * bool(motion)]), _edit_lines(shape["edits"])


def _sizes(before: Document, after: Document, *, is_turned: bool = False) -> list[str]:
    volume = visible(before["volume_mm3"], after["volume_mm3"], lambda mm3: f"{figure(mm3)} mm3", 0.005)
    facts = [f"volume {volume}"] if volume else ["the same volume"]
    if not is_turned and math.dist(before["size_mm"], after["size_mm"]) > 0.005:
        facts.append(f"size {arrow(before['size_mm'], after['size_mm'], display.size)}")
    return facts


def _edit_lines(edits: list[Document]) -> list[str]:
    shown = edits if len(edits) <= _MOST_LINES else edits[: _MOST_LINES - 1]
    lines = []
    for edit in shown:
        places = [f"[{', '.join(f'{value:g}' for value in place)}]" for place in edit["positions_mm"]]
        where = " and ".join(places) if len(places) <= _MOST_PLACES else f"{places[0]} and elsewhere"
        lines.append(f"{edit['text']}, at {where}{_amounts([edit])}")
    if rest := edits[len(shown) :]:
        lines.append(f"and {count(sum(edit['count'] for edit in rest), 'smaller edit')}{_amounts(rest)}")
    return lines


def _amounts(edits: list[Document]) -> str:
    sums = ((sign, sum(edit[key] for edit in edits)) for sign, key in (("+", "added_mm3"), ("-", "removed_mm3")))
    amounts = ", ".join(sign + figure(amount) for sign, amount in sums if amount)
    return f" ({amounts} mm3)" * bool(amounts)


def mapped(matrix: Sequence[Sequence[float]], vector: Sequence[float], weight: float = 1.0) -> list[float]:
    """A point under a 4 x 4 matrix, or with a weight of 0 a direction."""
    return [sum(a * b for a, b in zip(row, [*vector, weight])) for row in matrix[:3]]


def other_faces(before: Document, after: Document, matrix: Sequence[Sequence[float]]) -> list[str]:
    """Of two parts' inputs, where `matrix` lays one on the other: the named faces that are not the ones they were."""

    def is_same(old: Document, new: Document) -> bool:
        is_as_large = math.isclose(old["area_mm2"], new["area_mm2"], rel_tol=_FACETING, abs_tol=0.02)
        return is_as_large and math.dist(mapped(matrix, old["centre_mm"]), new["centre_mm"]) < _SAME_PLACE

    pairs = ((name, before["faces"].get(name), new) for name, new in after["faces"].items())
    return [
        name for name, old, new in pairs if isinstance(old, dict) and isinstance(new, dict) and not is_same(old, new)
    ]


def _changed_faces(before: Document, after: Document) -> list[str]:
    """Of two parts' inputs: the faces that the spec names, then those that sff recognises."""
    named = [
        (name, old, new)
        for name, new in after["faces"].items()
        if isinstance(old := before["faces"].get(name), dict) and isinstance(new, dict) and name != "all"
    ]
    old, new = before["geometry"], after["geometry"]
    noise = _FACETING * (old.get("chord_mm") != new.get("chord_mm"))
    lines = [*(line for each in named for line in _named(*each, noise)), *_recognised(old, new, noise)]
    if lines:
        return lines
    # A boolean may triangulate an untouched face anew, so other triangles are news only where nothing else is.
    faces = [name for name, a, b in named if a["digest"] != b["digest"]]
    faces += [
        key
        for key, (_, digest) in new["largest_faces"].items()
        if old["largest_faces"].get(key, [0, digest])[1] != digest
    ]
    return [f"~ {name}: other triangles" for name in faces]


def _differ(old: Any, new: Any, noise: float) -> bool:
    if isinstance(old, list) and isinstance(new, list):
        return math.dist(old, new) > 10 * noise  # mm
    return not math.isclose(old, new, rel_tol=noise)


def _named(name: str, old: Document, new: Document, noise: float) -> Iterator[str]:
    facts = [
        f"{word} {arrow(old.get(key), new.get(key), in_unit(unit))}"
        for key, word, unit in (("area_mm2", "area", "mm2"), ("centre_mm", "centre", "mm"))
        if key in old and key in new and _differ(old[key], new[key], noise)
    ]
    if facts:
        yield f"~ face {name}: {', '.join(facts)}"


def _surface(description: str) -> str:
    """Of `cylindrical 8 mm at [0, 0, 5]`, all before the centre."""
    return description.partition(" at ")[0]


def _place(description: str) -> str:
    return description.partition(" ")[0] + description.partition(" at ")[2]


def _recognised(before: Document, after: Document, noise: float) -> Iterator[str]:
    old, new = ({key: area for key, (area, _) in each["largest_faces"].items()} for each in (before, after))
    # Below the smallest face of a list that is cut short, a face may be there and not listed.
    old_floor, new_floor = (
        min(areas.values(), default=0) if len(areas) < each["face_count"] else -1
        for areas, each in ((old, before), (new, after))
    )
    pairs = {key: key for key in new if key in old}
    for likeness in (_place, _surface):  # a face was resized, or moved
        free: dict[str, list[str]] = {}
        for key in sorted(old.keys() - set(pairs.values()), key=lambda each: (-old[each], each)):
            free.setdefault(likeness(key), []).append(key)
        for key in new:
            if key not in pairs and (alike := free.get(likeness(key))):
                pairs[key] = min(alike, key=lambda each: abs(old[each] - new[key]))
                alike.remove(pairs[key])
    yield from (f"+ {key}: {area:g} mm2" for key, area in new.items() if key not in pairs and area > old_floor)
    paired = set(pairs.values())
    yield from (f"- {key}: {area:g} mm2" for key, area in old.items() if key not in paired and area > new_floor)
    changed = [
        (pairs[key], key) for key in new if key in pairs and (pairs[key] != key or _differ(old[key], new[key], noise))
    ]
    # A face that has another diameter or normal says more than the neighbours that it trims.
    for was, key in sorted(changed, key=lambda pair: _surface(pair[0]) == _surface(pair[1])):
        area = f": {old[was]:g} -> {new[key]:g} mm2" * (old[was] != new[key])
        yield f"~ {was}{f' -> {key}' * (was != key)}{area}"
