"""The zone that a size must lie in: as a spec writes it, and as it comes out on a part's faces."""

from dataclasses import dataclass
from typing import TypeAlias

Faces: TypeAlias = tuple[int, ...]


@dataclass(frozen=True)
class Zone:
    """One of `deviations`, `limits` and `fit` is given. Without a `nominal`, it lies about the drawn size."""

    nominal: float | None = None
    deviations: tuple[float, float] | None = None  # lower and upper, signed
    limits: tuple[float, float] | None = None
    fit: str = ""  # an ISO 286 class such as `H7`, or a hole's and a shaft's, such as `H7/g6`


@dataclass(frozen=True)
class Size:
    """A zone on some features that are all drawn to one size."""

    drawn: float
    low: float
    high: float
    # For each place where it is measured: a feature's faces, and for a distance those of the other end.
    ends: tuple[tuple[Faces, Faces], ...]
    fit: str = ""

    @property
    def middle(self) -> float:
        return round((self.low + self.high) / 2, 9)
