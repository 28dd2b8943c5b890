"""What a warning is about, as data that plans, reports and `sff verify` can list."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .codes import Code


@dataclass(frozen=True)
class Finding:
    """One occurrence of a fault. A diagnostic may tell of several."""

    kind: str
    part: str | None = None
    plate: str | None = None  # the name of its file
    layer: int | None = None  # from 1
    position_mm: tuple[float, float, float] | None = None  # in the plate's frame
    details: Mapping[str, str | float] = field(default_factory=dict, hash=False)  # further keys, with their units

    def document(self, code: Code) -> dict[str, Any]:
        position = self.position_mm and [round(float(value), 3) + 0.0 for value in self.position_mm]
        place = {"part": self.part, "plate": self.plate, "layer": self.layer, "position_mm": position}
        given = {key: value for key, value in place.items() if value is not None}
        return {"code": str(code), "kind": self.kind, **given, **self.details}
