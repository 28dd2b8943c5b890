"""Where findings, requirements and holes lie on a page's plates.

A place has its `view` and a point `at` on that plate. It may have a `layer`, a `way` from the point, and a `part` or
one `requirement` of it to light up.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..plan.schema import Document
from ..plan.to_json import rounded

_MOST_PLACES = 50  # that one row leads to
_MOST_MARKS = 200  # of findings on a plate


def view_name(side: str, target: str, plate: int) -> str:
    return f"{side} {target} {plate}"


@dataclass(frozen=True)
class Places:
    """Of one batch. Without a scene it is not drawn, and so has no places."""

    side: str
    name: str
    batch: Document
    scene: Document | None

    def of_plate(self, index: int) -> list[Document]:
        return [{"view": view_name(self.side, self.name, index)}] if self.scene else []

    def of_part(self, part: str) -> list[Document]:
        if not self.scene or part not in self.scene["parts"]:
            return []
        return self._on_first_copy(part, self.scene["parts"][part]["centre"], part=part)

    def of_requirement(self, part: str, index: int) -> list[Document]:
        """Strength is of the whole part, along a direction."""
        if not self.scene:
            return []
        own, row = self.scene["parts"][part], self.batch["parts"][part]["requirements"][index]
        if index >= len(own["places"]):
            return self._on_first_copy(part, own["centre"], row.get("direction"), part=part)
        return self._on_first_copy(part, own["places"][index], part=part, requirement=index)

    def of_hole(self, part: str, hole: Document) -> list[Document]:
        return self._on_first_copy(part, hole["at_mm"], hole["direction"]) if self.scene else []

    def of_findings(self, findings: Sequence[Document]) -> list[Document]:
        return [place for finding in findings[:_MOST_PLACES] for place in self._of_finding(finding) if self.scene]

    def _of_finding(self, finding: Document) -> list[Document]:
        part = finding.get("part", "")
        for index, plate in enumerate(self.batch["plates"]):
            if _lies_on(finding, plate) and ("position_mm" in finding or not part):
                where = {"at": finding.get("position_mm"), "layer": finding.get("layer")}
                return [place | where for place in self.of_plate(index)]
        for index, row in enumerate(self.batch["parts"].get(part, {}).get("requirements", ())):
            if (row["kind"], row["face"]) == (finding.get("requirement"), finding.get("face")):
                return self.of_requirement(part, index)
        return self.of_part(part)

    def _on_first_copy(
        self, name: str, point: Sequence[float], way: Sequence[float] | None = None, **lit: object
    ) -> list[Document]:
        for index, plate in enumerate(self.batch["plates"]):
            for placement in plate["placements"]:
                if placement["part"] == name:
                    return [self.of_plate(index)[0] | _placed(placement, point, way) | lit]
        return []


def marks_on(batch: Document, plate: Document) -> list[Document]:
    """Every drain and vent, and the findings that have a position."""
    found = [one for one in current(batch.get("findings", ())) if _lies_on(one, plate) and "position_mm" in one]
    marks = [
        {"kind": "finding", "text": one["kind"].replace("_", " "), "at": one["position_mm"]}
        | {"layers": [one.get("layer"), one.get("last_layer", one.get("layer"))]}
        for one in found[:_MOST_MARKS]
    ]
    for placement in plate["placements"]:
        for hole in batch["parts"][placement["part"]].get("hollow", {}).get("holes", ()):
            marks.append({"kind": "hole", "text": hole["kind"]} | _placed(placement, hole["at_mm"], hole["direction"]))
    return marks


def current(findings: Iterable[Document]) -> list[Document]:
    """Without the forecasts that a check of the layers has borne out, and so tells better."""
    findings = list(findings)
    checked = {(one["kind"], one.get("part")) for one in findings if not one.get("forecast")}
    return [one for one in findings if not (one.get("forecast") and (one["kind"], one.get("part")) in checked)]


def _lies_on(finding: Document, plate: Document) -> bool:
    """A project's plates share their file, so there the part tells which."""
    parts = (None, *(placement["part"] for placement in plate["placements"]))
    return finding.get("plate") == plate["file"] and finding.get("part") in parts


def _placed(placement: Document, point: Sequence[float], way: Sequence[float] | None) -> Document:
    matrix = np.array(placement["matrix"])[:3]
    vectors = {"at": matrix @ [*point, 1]} | ({"way": matrix @ [*way, 0]} if way else {})
    return {key: [rounded(value, 3) for value in vector] for key, vector in vectors.items()}
