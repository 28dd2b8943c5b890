"""Reads the zone of a size, and a part's general tolerance."""

from ..diagnostics import Code, Span, fail
from ..ir.dimensions import LENGTH
from ..ir.sizes import iso286
from ..ir.sizes.iso2768 import parse_general
from ..ir.sizes.zones import Zone
from .values import Given, Interval, Quantity, Value


def plus_minus(nominal: Given | None, deviation: Given) -> Value:
    size, amount = nominal.size() if nominal else None, deviation.size()
    if size is not None and amount >= size:
        raise fail(Code.OUT_OF_RANGE, "this deviation is no less than the size itself", deviation.span)
    return Zone(size, deviations=(-amount, amount))


def fit(span: Span, code: Given, nominal: Given | None = None) -> Value:
    size = nominal.size() if nominal else None
    try:
        classes = iso286.classes_in(code.expect(str))
        for tolerance_class in classes if size else ():
            iso286.deviations(tolerance_class, size or 0)
    except iso286.NotDefined as error:
        help = 'write a hole as in `fit("H7")`, a shaft as in `fit("g6")`, or both as in `fit("H7/g6")`'
        raise fail(Code.UNKNOWN_FIT, str(error), code.span, help=help) from None
    return Zone(size, fit="/".join(map(str, classes)))


def read_zone(given: Given) -> Zone:
    if isinstance(given.value, Interval):
        low, high = (Given(end, given.span).size() for end in (given.value.low, given.value.high))
        if low == high:
            raise fail(Code.OUT_OF_RANGE, "this zone has no width", given.span, help="no size can be made exactly")
        return Zone(limits=(low, high))
    if isinstance(given.value, Quantity) and given.value.dimension == LENGTH:
        raise fail(
            Code.NOT_A_ZONE,
            "a size needs a zone, and this is a plain length",
            given.span,
            label=f"it is {LENGTH.show(given.number(LENGTH))}",
            notes=["`+-` and `-+` subtract"] * any(sign in given.span.text.replace(" ", "") for sign in ("+-", "-+")),
            help='write `22 mm +/- 0.1 mm`, `range(22 mm, 22.1 mm)` or `fit("H7")`',
        )
    return given.expect(Zone)


def read_general_tolerance(given: Given) -> str:
    if not (general := parse_general(given.expect(str))):
        help = 'write `"ISO 2768-mK"`, with f, m, c or v for sizes, and H, K, L or nothing for form'
        raise fail(Code.UNKNOWN_FIT, f"unknown general tolerance `{given.value}`", given.span, help=help)
    return str(general)
