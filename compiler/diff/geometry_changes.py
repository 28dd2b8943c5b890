"""How a part's geometry differs between two plans, from what their inputs record of it."""

import math
from collections.abc import Iterator
from typing import Any

from ..plan import display
from ..plan.schema import Document
from .wording import arrow, growth, in_unit

_FACETING = 0.002  # the share of a face's area that a finer faceting may add


def only_refaceted(before: Document, after: Document) -> bool:
    """Whether the same surfaces were cut into other triangles, as follows from a changed tolerance."""
    chords = [each.get("chord_mm", 0) for each in (before, after)]
    if chords[0] == chords[1] or any(before.get(key) != after.get(key) for key in ("shape", "face_count")):
        return False
    slack = 2 * max(chords)
    same_size = all(abs(a - b) <= slack + 0.001 for a, b in zip(before["size_mm"], after["size_mm"]))
    return same_size and bool(abs(before["volume_mm3"] - after["volume_mm3"]) <= slack * before["area_mm2"])


def geometry_summary(before: Document, after: Document) -> str:
    facts = []
    if (old := before["volume_mm3"]) != (new := after["volume_mm3"]):
        facts.append(f"volume {arrow(old, new, in_unit('mm3'))}{growth(old, new)}")
    if before["size_mm"] != after["size_mm"]:
        facts.append(f"size {arrow(before['size_mm'], after['size_mm'], display.size)}")
    facts = facts or ["the same volume and size"]
    for key, noun in (("face_count", "faces"), ("triangles", "triangles")):
        if before[key] != after[key]:
            facts.append(f"{before[key]} -> {after[key]} {noun}")
    return "; ".join(facts)


def changed_faces(before: Document, after: Document) -> list[str]:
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
