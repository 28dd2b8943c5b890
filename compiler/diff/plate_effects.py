"""What became of a target's plates. Of several, each is one line, since one edit may nest them all anew."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from ..plan import display
from ..plan.schema import Document
from .causes import is_reshaped
from .compare import Change
from .wording import any_values, arrow, entry, times, words_of

_MOST_NAMED = 4
# The target's own figures say these.
_SUMMED = ("time_s", "model_time_s", "filament_mm", "material_g", "cost", "material")


def plate_effects(change: Change, before: Document, after: Document) -> Iterator[Document]:
    """Of a change within the plates of two aligned plans."""
    path, old, new = change
    plates = [side["targets"][path[1]]["plates"] for side in (before, after)]
    match path[3:]:
        case (number,):
            sides = (plate and plate["file"] for plate in (old, new))
            text = f"{(old or new)['file']}, {len((old or new)['placements'])} placed"
            yield entry("plates", Change(path, *sides), f"plate {number}", text)
        case (number, *_) if max(map(len, plates)) > 1:
            yield from _one_of_several(path[:4], plates[0][number], plates[1][number])
        case (_, "layers"):
            yield entry("layers", change, "layers", _layers(old, new))
        case (_, "placements") if len(old) != len(new):
            yield entry("plates", change, "placements", f"{len(old)} -> {len(new)} placed")
        case (_, "placements"):
            moved = {now["part"] for was, now in zip(old, new) if was != now}
            names = sorted(part for part in moved if not _is_posed_anew(path[1], part, before, after))
            yield entry("plates", change, "placements", f"{_some(names)} moved" if names else "")
        case (_, key, *keys) if key not in _SUMMED:
            words, unit = words_of([key, *keys])
            yield entry("other", change, words, any_values(old, new, unit))


def _is_posed_anew(target: str, part: str, before: Document, after: Document) -> bool:
    """Such a part has another matrix, though it may stand where it did."""
    old, new = (side["targets"][target]["parts"].get(part, {}).get("up") for side in (before, after))
    return old != new or is_reshaped(part, before, after)


def _one_of_several(path: tuple[str, ...], old: Document, new: Document) -> Iterator[Document]:
    was, now = (Counter(placement["part"] for placement in plate["placements"]) for plate in (old, new))
    facts = [f"{verb} {_some(sorted(parts))}" for verb, parts in (("gains", now - was), ("loses", was - now)) if parts]
    facts += filter(None, [times(old["time_s"], new["time_s"])])
    if "material" in old and old["material"] != new.get("material"):
        facts.append(arrow(old["material"], new.get("material")))
    sides = ({"time_s": plate["time_s"], "parts": dict(parts)} for plate, parts in ((old, was), (new, now)))
    yield entry("plates", Change(path, *sides), f"plate {path[3]}", "; ".join(facts))
    stacks = [[band["thickness_mm"] for band in plate["layers"]] for plate in (old, new)]
    if old["layers"] != new["layers"] and (was == now or set(stacks[0]) != set(stacks[1])):
        change = Change((*path, "layers"), old["layers"], new["layers"])
        yield entry("layers", change, f"plate {path[3]}: layers", _layers(old["layers"], new["layers"]))


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)


def _layers(old: Sequence[Document], new: Sequence[Document]) -> str:
    return arrow(old, new, _bands, display.band_totals, _parting(old, new))


def _bands(layers: Sequence[Document]) -> str:
    return display.bands(layers) if len(layers) < 5 else f"{display.band_totals(layers)} in {len(layers)} bands"


def _parting(old: Sequence[Document], new: Sequence[Document]) -> Callable[[Sequence[Document]], str]:
    """For two stacks of the same layers in another order: the first band in which they differ."""
    at = next((index for index, (a, b) in enumerate(zip(old, new)) if a != b), 0)
    height = sum(each["count"] * each["thickness_mm"] for each in old[:at])
    return lambda layers: f"{display.bands(layers[at : at + 1])} from {height:.2f} mm up"
