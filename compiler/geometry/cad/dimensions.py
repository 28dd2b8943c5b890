"""Reads the toleranced dimensions of AP242's semantic PMI: those with plus and minus, limits, or a class of fit."""

import math

from ...diagnostics import limits
from ..files.model import Dimension, Malformed
from .aspects import Aspects
from .exchange import Exchange, leaves, references
from .pmi import measure_of


def dimensions(file: Exchange) -> list[Dimension]:
    """With their faces given as entity numbers. A basic or a reference dimension has no tolerance, and is left out."""
    links = (file.attributes(link, "") for link in file.numbers("DIMENSIONAL_CHARACTERISTIC_REPRESENTATION"))
    values = {link[0]: _values(file, link[1]) for link in links if isinstance(link[0], int)}
    bounded = [(number, *file.attributes(number, "")[:2]) for number in file.numbers("PLUS_MINUS_TOLERANCE")]
    limited = {size for size, own in values.items() if {"lower limit", "upper limit"} <= own.keys()}
    bounded += [
        (size, None, size) for size in sorted(limited - {size for _, _, size in bounded if isinstance(size, int)})
    ]
    if len(bounded) > limits.TOLERANCES.most:
        raise Malformed(
            f"it has {len(bounded):,} {limits.TOLERANCES.what}, and the limit is {limits.TOLERANCES.most:,}"
        )
    aspects = Aspects(file) if bounded else None
    return [
        _dimension(file, aspects, number, bounds, size, values.get(size, {}))
        for number, bounds, size in bounded
        if aspects and isinstance(size, int)
    ]


def _values(file: Exchange, representation: object) -> dict[str, int]:
    """The measures of a dimension, by their names."""
    items = references(file.attributes(representation, "REPRESENTATION")[1])
    return {str(file.attributes(item, "REPRESENTATION_ITEM")[0]).lower(): item for item in items}


def _dimension(
    file: Exchange, aspects: Aspects, number: int, bounds: object, size: int, values: dict[str, int]
) -> Dimension:
    entity = file[size]
    is_angle, is_location = (any(word in kind for kind in entity) for word in ("ANGULAR_", "_LOCATION"))

    def amount(measure: object) -> float | None:
        return measure_of(file, measure, ".RADIAN." if is_angle else ".METRE.")

    def pair(measures: list[int]) -> tuple[float, float] | None:
        ends = sorted(end for end in map(amount, measures) if end is not None)
        return (ends[0], ends[1]) if len(ends) == 2 else None

    words = (word for word in leaves(list(entity.values())) if isinstance(word, str) and word[:1].isalpha())
    what = next(words, "dimension")
    extremes = pair([values[name] for name in ("lower limit", "upper limit") if name in values])
    nominal = next(filter(None, (amount(item) for name, item in values.items() if "limit" not in name)), None)
    deviations, fit = pair(references(file[bounds].get("TOLERANCE_VALUE"))), _fit(file[bounds].get("LIMITS_AND_FITS"))
    scale, unit = (math.degrees(1), "deg") if is_angle else (1, "mm")
    stated = [f"{nominal * scale:.6g} {unit}"] if nominal else []
    if deviations:
        stated.append(" / ".join(f"{end * scale:+.4g}" for end in deviations))
    elif fit or extremes:
        stated.append(fit or f"from {' to '.join(f'{end * scale:.6g}' for end in extremes or ())}")
    # A size may be a shape aspect itself, whose further references lead nowhere.
    named = references(list(entity.values()))
    ends = [named[:1], named[1:2]] if is_location else [[size]]
    return Dimension(
        kind="angle" if is_angle else "distance" if is_location else what.lower(),
        name=f"{'size' if what.lower() in ('diameter', 'linear distance') else what} #{number}",
        text=" ".join([what, *stated, f"(#{number})"]),
        nominal=nominal,
        deviations=deviations,
        limits=extremes,
        fit=fit,
        ends=tuple(aspects.faces(*end) for end in ends),
        beside_edges=() if is_location else aspects.beside_edges(size),
        is_plus_minus=bounds is not None,
    )


def _fit(attributes: list[object] | None) -> str:
    """Writers differ in whether the letter's case or the word beside it tells a hole from a shaft."""
    if not attributes or len(attributes) < 3:
        return ""
    letters, side, grade = (str(attribute or "").strip() for attribute in attributes[:3])
    letters = {"hole": letters.upper(), "shaft": letters.lower()}.get(side.lower(), letters)
    return letters + grade.upper().removeprefix("IT")
