"""Reads AP242's semantic tolerances (PMI) from a STEP file's text, since Open CASCADE silently drops some."""

import math
from collections import defaultdict

from ...diagnostics import limits
from ..files.model import Callout, Malformed
from .exchange import Exchange, leaves, references

_KINDS = (
    *("ANGULARITY", "CIRCULAR_RUNOUT", "COAXIALITY", "CONCENTRICITY", "CYLINDRICITY", "FLATNESS", "LINE_PROFILE"),
    *("PARALLELISM", "PERPENDICULARITY", "POSITION", "ROUNDNESS", "STRAIGHTNESS", "SURFACE_PROFILE", "SYMMETRY"),
    "TOTAL_RUNOUT",
)
_OUR_NAMES = {"ROUNDNESS": "circularity", "SURFACE_PROFILE": "profile", "COAXIALITY": "concentricity"}
_QUALIFIERS = {
    "GEOMETRIC_TOLERANCE_WITH_DEFINED_UNIT": "per unit of length or area",
    "UNEQUALLY_DISPOSED_GEOMETRIC_TOLERANCE": "unequally disposed",
}
_PREFIXES = {None: 1000.0, ".KILO.": 1e6, ".DECI.": 100.0, ".CENTI.": 10.0, ".MILLI.": 1.0, ".MICRO.": 1e-3}


def callouts(file: Exchange) -> list[Callout]:
    """Every geometric tolerance, with its faces given as entity numbers."""
    numbers = file.numbers(f"({'|'.join(_KINDS)}|(MODIFIED_)?GEOMETRIC)_TOLERANCE(_WITH_\\w+)?")
    if (count := len(numbers) + len(file.numbers("PLUS_MINUS_TOLERANCE"))) > limits.TOLERANCES.most:
        raise Malformed(f"it has {count:,} {limits.TOLERANCES.what}, and the limit is {limits.TOLERANCES.most:,}")
    features = _Features(file) if numbers else None
    return [_callout(file, features, each) for each in numbers if features]


def dimensions(file: Exchange) -> list[str]:
    """Descriptions of the dimensions that have plus-minus limits or a class of fit."""
    nominal = {}
    for link in file.numbers("DIMENSIONAL_CHARACTERISTIC_REPRESENTATION"):
        dimension, values, *_ = file.attributes(link, "")
        sizes = [_length(file, each) for each in references(file.attributes(values, "REPRESENTATION")[1])]
        nominal[str(dimension)] = next((f" {each:.6g} mm" for each in sizes if each), "")
    found = []
    for number in file.numbers("PLUS_MINUS_TOLERANCE"):
        bounds, dimension, *_ = file.attributes(number, "")
        words = (
            each for each in leaves(list(file[dimension].values())) if isinstance(each, str) and each[:1].isalpha()
        )
        ends = [_length(file, each) for each in references(file[bounds].get("TOLERANCE_VALUE"))]
        spread = " / ".join(f"{each:+.4g}" for each in ends if each is not None)
        found.append(f"{next(words, 'dimension')}{nominal.get(str(dimension), '')} {spread}".strip() + f" (#{number})")
    return found


class _Features:
    """Which faces a shape aspect stands for."""

    def __init__(self, file: Exchange) -> None:
        self._file, self._datums = file, set(file.numbers("(COMMON_)?DATUM"))
        self._faces = set(file.numbers("ADVANCED_FACE|FACE_SURFACE"))
        zones = (file.attributes(each, "")[0] for each in file.numbers("PROJECTED_ZONE_DEFINITION"))
        self.projected = {tolerance for zone in zones for tolerance in references(list(file[zone].values()))}
        self._links: dict[int, list[int]] = defaultdict(list)
        for usage in file.numbers("GEOMETRIC_ITEM_SPECIFIC_USAGE|ITEM_IDENTIFIED_REPRESENTATION_USAGE"):
            _, _, aspect, _, items, *more = file.attributes(usage, "ITEM_IDENTIFIED_REPRESENTATION_USAGE")
            for each in references(aspect):
                self._links[each] += references([items, more])
        for link in file.numbers("SHAPE_ASPECT_(DERIVING_)?RELATIONSHIP|FEATURE_FOR_DATUM_TARGET_RELATIONSHIP"):
            if len(ends := references(file.attributes(link, "SHAPE_ASPECT_RELATIONSHIP"))) == 2:
                # A whole relates to its parts, but a feature to its datum.
                whole, part = ends[::-1] if ends[1] in self._datums and ends[0] not in self._datums else ends
                self._links[whole].append(part)
        for size in file.numbers(r"(DIMENSIONAL|ANGULAR)_(SIZE|LOCATION)\w*"):
            self._links[size] += references(list(file[size].values()))
        for shell in file.numbers("CLOSED_SHELL|OPEN_SHELL|MANIFOLD_SOLID_BREP"):
            self._links[shell] += references(list(file[shell].values()))

    def faces(self, *aspects: int) -> tuple[int, ...]:
        seen, waiting = set(aspects), list(aspects)
        while waiting:
            fresh = set(self._links.get(waiting.pop(), ())) - seen
            seen |= fresh
            waiting += fresh
        return tuple(sorted(seen & self._faces))

    def datums(self, systems: list[int]) -> tuple[tuple[str, tuple[int, ...]], ...]:
        """Each datum's label and faces, in order of precedence. A common datum counts as one, labelled `A-B`."""
        file, compartments = self._file, list[int]()
        for each in sorted(systems, key=lambda each: str(file[each].get("DATUM_REFERENCE", [0])[:1])):
            compartments += references(file[each]["DATUM_SYSTEM"][-1:]) if "DATUM_SYSTEM" in file[each] else [each]
        found = []
        for compartment in compartments:
            reached = [compartment]
            for _ in range(2):
                inner = ([e] if e in self._datums else references(list(file[e].values())) for e in reached)
                reached = list(dict.fromkeys(each for some in inner for each in some))
            members = [each for each in reached if each in self._datums]
            labels = ([e for e in file.attributes(each, "DATUM") if e is not None][-1:] for each in members)
            found.append(("-".join(str(label) for each in labels for label in each) or "?", self.faces(*members)))
        return tuple(found)


def _callout(file: Exchange, features: _Features, number: int) -> Callout:
    entity = file[number]
    name, _, magnitude, aspect, *more = file.attributes(number, "GEOMETRIC_TOLERANCE")
    kind = next((each for each in _KINDS if f"{each}_TOLERANCE" in entity), "UNKNOWN")
    systems = references(entity.get("GEOMETRIC_TOLERANCE_WITH_DATUM_REFERENCE", more[:1]))
    modifiers = leaves(
        [entity.get(each) for each in ("GEOMETRIC_TOLERANCE_WITH_MODIFIERS", "MODIFIED_GEOMETRIC_TOLERANCE")]
    )
    words = [
        each.strip(".").lower().replace("_", " ") for each in modifiers if isinstance(each, str) and each[:1] == "."
    ]
    words += ["projected zone"] * (number in features.projected)
    all_over = "PRODUCT_DEFINITION_SHAPE" in file[aspect]
    return Callout(
        kind=_OUR_NAMES.get(kind, kind.lower()),
        name=f"{name if isinstance(name, str) else ''} #{number}".strip(),
        limit=_length(file, magnitude),
        faces=features.faces(*(file.numbers("CLOSED_SHELL") if all_over else references(aspect))),
        datums=features.datums(systems),
        modifiers=(*words, *(text for each, text in _QUALIFIERS.items() if each in entity)),
    )


def _length(file: Exchange, measure: object, depth: int = 0) -> float | None:
    """A measure in mm; None if it is not a length."""
    values = list(leaves(file.attributes(measure, "MEASURE_WITH_UNIT")))
    amount, unit = next((each for each in values if isinstance(each, float)), None), references(values)
    if amount is None or not math.isfinite(amount) or not unit or depth > 4:
        return None
    entity, scale = file[unit[0]], None
    if "CONVERSION_BASED_UNIT" in entity:
        scale = _length(file, next(iter(references(entity["CONVERSION_BASED_UNIT"])), None), depth + 1)
    elif len(si := list(leaves(entity.get("SI_UNIT")))) > 1 and si[-1] == ".METRE.":
        scale = _PREFIXES.get(si[-2])
    return None if scale is None else float(f"{amount * scale:.9g}")
