"""Physical dimensions. Inside sff every value is in mm, s, rad, mJ, g and degC."""

import math
from typing import NamedTuple


class Dimension(NamedTuple):
    length: int = 0
    time: int = 0
    angle: int = 0
    energy: int = 0
    mass: int = 0
    temperature: int = 0

    def times(self, other: "Dimension", power: int = 1) -> "Dimension":
        return Dimension(*(mine + power * theirs for mine, theirs in zip(self, other)))

    @property
    def unit(self) -> str:
        """The base unit, as a spec would write it."""
        if self == POWER:
            return "mW"
        terms = list(zip(("mm", "s", "rad", "mJ", "g", "degC"), self))
        above = [name + (str(power) if power > 1 else "") for name, power in terms if power > 0]
        below = [name + (str(-power) if power < -1 else "") for name, power in terms if power < 0]
        return "/".join(["*".join(above) or ("1" if below else ""), *below])

    @property
    def noun(self) -> str:
        return _NOUNS.get(self, f"a value in {self.unit}")

    def show(self, value: float) -> str:
        """A value in the unit that people use for it."""
        unit, size = _CUSTOMARY.get(self, (self.unit, 1.0))
        if self == LENGTH and 0 < abs(value) < 0.02:
            unit, size = "um", 0.001
        return f"{value / size:.6g} {unit}".strip()

    def size_of(self, unit: str) -> float:
        """Of a unit that `show` writes. Raises KeyError for any other."""
        sizes = dict([(self.unit, 1.0), _CUSTOMARY.get(self, (self.unit, 1.0))])
        return (sizes | {"um": 0.001} if self == LENGTH else sizes)[unit]


NUMBER = Dimension()
LENGTH = Dimension(length=1)
AREA = Dimension(length=2)
VOLUME = Dimension(length=3)
TIME = Dimension(time=1)
ANGLE = Dimension(angle=1)
SPEED = Dimension(length=1, time=-1)
ENERGY = Dimension(energy=1)
POWER = Dimension(energy=1, time=-1)
EXPOSURE = Dimension(energy=1, length=-2)
MASS = Dimension(mass=1)
DENSITY = Dimension(mass=1, length=-3)
TEMPERATURE = Dimension(temperature=1)
PRICE = Dimension(mass=-1)  # money is a plain number
RATE = Dimension(time=-1)

_NOUNS = {
    NUMBER: "a plain number",
    LENGTH: "a length",
    AREA: "an area",
    VOLUME: "a volume",
    TIME: "a time",
    ANGLE: "an angle",
    SPEED: "a speed",
    ENERGY: "an energy",
    POWER: "a power",
    EXPOSURE: "an energy per area",
    MASS: "a mass",
    DENSITY: "a density",
    TEMPERATURE: "a temperature",
    PRICE: "a number per mass, such as `24 / 1 kg`",
    RATE: "a number per time, such as `0.4 / 1 h`",
}
_CUSTOMARY = {ANGLE: ("deg", math.pi / 180), EXPOSURE: ("mJ/cm2", 0.01), DENSITY: ("g/cm3", 0.001)}
_CUSTOMARY |= {PRICE: ("/ 1 kg", 0.001), RATE: ("/ 1 h", 1 / 3600)}
