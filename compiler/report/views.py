"""Collects what a page's script draws."""

from collections.abc import Iterable
from typing import Any

from ..plan.schema import Document
from .places import marks_on, view_name
from .summary import PageSide

_IN_PLACE = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]


class Views:
    """A mesh or a layer's table is kept once, however many plates show it. Each method returns its view's index."""

    def __init__(self) -> None:
        self._meshes: dict[tuple[str, str], int] = {}
        self._tables: dict[str, int] = {}
        self._views: list[Document] = []

    @property
    def data(self) -> Document:
        return {"meshes": list(self._meshes), "tables": list(self._tables), "views": self._views}

    def part(self, name: str, meshes: Iterable[Document]) -> int:
        return self._add([(mesh, name, [_IN_PLACE]) for mesh in meshes])

    def plate(self, side: PageSide, target: str, index: int) -> int:
        batch, scene, matrices = side.batches[target], side.scenes[target], dict[str, list[Any]]()
        plate, pictures = batch["plates"][index], scene["pictures"][index]
        for placement in plate["placements"]:
            matrices.setdefault(placement["part"], []).append(placement["matrix"])
        bodies = [(scene["parts"][name], name, placed) for name, placed in matrices.items()]
        if supports := scene["supports"].get(plate["file"]):
            bodies.append((supports, "", [_IN_PLACE]))
        if pictures:
            kept = [self._tables.setdefault(table, len(self._tables)) for table in pictures["tables"]]
            pictures = pictures | {"tables": kept}
        facts = {"name": view_name(side.name, target, index), "volume": scene["volume_mm"], "layers": plate["layers"]}
        return self._add(bodies, **facts, pictures=pictures, marks=marks_on(batch, plate))

    def _add(self, bodies: list[tuple[Document, str, list[Any]]], **facts: Any) -> int:
        shown = []
        for mesh, name, matrices in bodies:
            number = self._meshes.setdefault((mesh["vertices"], mesh["triangles"]), len(self._meshes))
            own = {"groups": mesh["groups"], "labels": mesh["labels"]}
            shown.append({"mesh": number, "name": name, "matrices": matrices, **own})
        self._views.append({"bodies": shown, **facts})
        return len(self._views) - 1
