"""Reads AP242's semantic tolerances (PMI) from a STEP file's text, since Open CASCADE silently drops some."""

import math

from ...diagnostics import limits
from ..files.model import Callout, Malformed
from .aspects import Aspects
from .exchange import Exchange, leaves, references

_KINDS = (
    *("ANGULARITY", "CIRCULAR_RUNOUT", "COAXIALITY", "CONCENTRICITY", "CYLINDRICITY", "FLATNESS", "LINE_PROFILE"),
    *("PARALLELISM", "PERPENDICULARITY", "POSITION", "ROUNDNESS", "STRAIGHTNESS", "SURFACE_PROFILE", "SYMMETRY"),
    "TOTAL_RUNOUT",
)
_OUR_NAMES = {
    "ROUNDNESS": "circularity",
    "SURFACE_PROFILE": "profile",
    "COAXIALITY": "concentricity",
    "CIRCULAR_RUNOUT": "runout",
}
_OF_AN_AXIS = ("position", "concentricity", "perpendicularity", "parallelism", "angularity")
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
    features = Aspects(file) if numbers else None
    return [_callout(file, features, each) for each in numbers if features]


def _callout(file: Exchange, features: Aspects, number: int) -> Callout:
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
    kind = _OUR_NAMES.get(kind, kind.lower())
    faces = features.faces(*(file.numbers("CLOSED_SHELL") if all_over else references(aspect)))
    if not faces and kind in _OF_AN_AXIS:
        faces = features.under_threads(*references(aspect))
        words += ["on the hole or pin of its thread"] * bool(faces)
    return Callout(
        kind=kind,
        name=f"{name if isinstance(name, str) else ''} #{number}".strip(),
        limit=measure_of(file, magnitude),
        faces=faces,
        datums=features.datums(systems),
        modifiers=(*words, *(text for each, text in _QUALIFIERS.items() if each in entity)),
    )


def measure_of(file: Exchange, measure: object, base: str = ".METRE.", depth: int = 0) -> float | None:
    """A length in mm, or with the base `.RADIAN.` an angle. None if the measure is of another kind."""
    values = list(leaves(file.attributes(measure, "MEASURE_WITH_UNIT")))
    amount, unit = next((each for each in values if isinstance(each, float)), None), references(values)
    if amount is None or not math.isfinite(amount) or not unit or depth > 4:
        return None
    entity, scale = file[unit[0]], None
    if "CONVERSION_BASED_UNIT" in entity:
        scale = measure_of(file, next(iter(references(entity["CONVERSION_BASED_UNIT"])), None), base, depth + 1)
    elif len(si := list(leaves(entity.get("SI_UNIT")))) > 1 and si[-1] == base:
        scale = _PREFIXES.get(si[-2]) if base == ".METRE." else None if si[-2] else 1.0
    return None if scale is None else float(f"{amount * scale:.9g}")
