"""Which findings came and went. A finding that only moved with its part, or to another plate, is the same one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ..plan import display
from ..plan.schema import Document
from .compare import Change
from .wording import arrow, entry, figure

_IDENTITY = ("kind", "part", "requirement", "face", "setting")
_SIZES = ("volume_mm3", "area_mm2", "length_mm")  # these add up
_PEAKS = ("stress_mpa", "sway_mm")
_WORDS = {
    "island": "starts in mid-air",
    "cup": "forms a suction cup",
    "sealed": "seals resin in a void",
    "on_air": "lays beads on air",
    "loose_bridge": "has a bridge that does not rest at both ends",
    "empty_layer": "has an empty layer",
    "small_foot": "stands on too small a foot",
    "trapped_support": "has supports that cannot be taken out",
    "thin_wall": "has a wall too thin to print well",
    "area_leap": "starts a large area on supports in one layer",
    "stress": "may tear off",
    "sway": "may sway as it is built",
    "speck": "has a shell too small to print",
    "bare_overhang": "has an overhang without supports",
    "repaired": "needs repair",
}


def finding_effects(change: Change) -> Iterator[Document]:
    """A new finding, or one at more places, is a regression. One about a requirement leaves that to its verdict."""
    old, new = _grouped(change.before), _grouped(change.after)
    changed = [key for key in {**old, **new} if count_places(old.get(key, ())) != count_places(new.get(key, ()))]
    for index, key in enumerate(changed):
        was, now = old.get(key, []), new.get(key, [])
        first, counts = (now or was)[0], [count_places(side) or None for side in (was, now)]
        sides = Change((*change.path, str(index)), *(side[0] if side else None for side in (was, now)))
        facts = [f"at {arrow(counts[0], counts[1])} places"] * (max(filter(None, counts)) > 1)
        facts += [*finding_sizes(now), *_start(now)]
        text = f"{first['code']} {finding_words(first)}" + f": {', '.join(facts)}" * bool(facts)
        effect = entry("finding", sides, f"part {first['part']}" if "part" in first else "finding", text)
        is_worse = count_places(now) > count_places(was) and "requirement" not in first
        yield effect | {"regression": is_worse} | ({} if now else {"text": f"no longer: {text}"})


def _grouped(findings: Sequence[Document]) -> dict[tuple[object, ...], list[Document]]:
    groups = defaultdict(list)
    for finding in sorted(findings, key=lambda finding: finding.get("layer", 0)):
        groups[tuple(str(finding.get(key)) for key in _IDENTITY)].append(finding)
    return dict(sorted(groups.items()))


def count_places(findings: Sequence[Document]) -> int:
    return sum(places if type(places := finding.get("places")) is int else 1 for finding in findings)


def finding_words(finding: Document) -> str:
    words = _WORDS.get(finding["kind"], finding["kind"].replace("_", " "))
    about = " ".join(str(finding[key]) for key in ("requirement", "face", "setting") if key in finding)
    return f"{words} ({about})" if about else words


def finding_sizes(findings: Sequence[Document]) -> Iterator[str]:
    for key in (*_SIZES, *_PEAKS):
        if values := [finding[key] for finding in findings if type(finding.get(key)) in (int, float)]:
            unit = "MPa" if key == "stress_mpa" else display.split_unit(key)[1]
            yield f"{figure(sum(values) if key in _SIZES else max(values))} {unit}"


def _start(findings: Sequence[Document]) -> Iterator[str]:
    if findings and "layer" in findings[0]:
        yield f"from layer {findings[0]['layer']}" + (f" of {findings[0]['plate']}" if "plate" in findings[0] else "")
