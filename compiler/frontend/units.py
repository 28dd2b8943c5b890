"""The units that a spec may write."""

import math
import re
import unicodedata

from ..diagnostics import Code, Span, did_you_mean, fail
from ..ir.dimensions import ANGLE, ENERGY, LENGTH, MASS, NUMBER, POWER, TEMPERATURE, TIME, VOLUME, Dimension

LENGTHS = {"nm": 1e-6, "um": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1000.0, "mil": 0.0254, "in": 25.4, "ft": 304.8}

UNITS: dict[str, tuple[float, Dimension]] = {
    **{name: (size, LENGTH) for name, size in LENGTHS.items()},
    "uin": (25.4e-6, LENGTH),
    "deg": (math.pi / 180, ANGLE),
    "rad": (1.0, ANGLE),
    "ms": (1e-3, TIME),
    "s": (1.0, TIME),
    "min": (60.0, TIME),
    "h": (3600.0, TIME),
    "%": (0.01, NUMBER),
    "mW": (1.0, POWER),
    "W": (1000.0, POWER),
    "mJ": (1.0, ENERGY),
    "J": (1000.0, ENERGY),
    "g": (1.0, MASS),
    "kg": (1000.0, MASS),
    "ml": (1000.0, VOLUME),
    "degC": (1.0, TEMPERATURE),
}

_SPELT_OUT = {"inch": "in", "inches": "in", "micron": "um", "microns": "um", "thou": "mil", "sec": "s"}


def parse_unit(written: str, span: Span) -> tuple[float, Dimension]:
    """The size of a unit such as `mJ/cm2` in base units, and its dimension."""
    # NFKC folds the two micro signs into one, and superscripts into digits.
    plain = unicodedata.normalize("NFKC", written).replace("μ", "u").replace("°", "deg")
    size, dimension = 1.0, NUMBER
    for index, factor in enumerate(plain.split("/")):
        name, digit = re.findall(r"^(.*?)(?:\^?([1-9]))?$", factor)[0]
        if name not in UNITS:
            help = did_you_mean(_SPELT_OUT.get(name.lower(), name), UNITS)
            raise fail(Code.UNKNOWN_UNIT, f"unknown unit `{written}`", span, help=help)
        power = int(digit or 1) * (-1 if index else 1)
        size *= UNITS[name][0] ** power
        dimension = dimension.times(UNITS[name][1], power)
    return size, dimension
