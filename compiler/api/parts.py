"""Part files."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from ..diagnostics import Code, Report, did_you_mean, fail, listing
from ..frontend.units import LENGTHS
from ..plan.atomic_write import save
from ..plan.schema import Document
from .common import Place, Warn, python_warning, reporting

if TYPE_CHECKING:
    from ..geometry.core.mesh import Mesh
    from ..geometry.core.solid import Solid
    from ..geometry.files.model import Model


def inspect(
    part: Place,
    *,
    units: str | None = None,
    object: str | None = None,
    html: Place | None = None,
    warn: Warn = python_warning,
) -> Document:
    """A part file's size, shells, flaws, faces and tolerances. With `html`, also write a page that shows its faces."""
    with reporting(warn) as report:
        document, shown = inspected(_read(Path(part), units, object, report))
        if html is not None:
            from ..report.part_page import write_part_page

            _spare(Path(part), Path(html))
            write_part_page(Path(html), Path(part).name, document, shown)
    return document


def inspected(model: "Model") -> tuple[Document, "Solid | Mesh"]:
    """With the solid, or the mesh if it encloses none."""
    from ..geometry.load_solid import mended_model, standardised, with_faces
    from .inspection import inspection_of

    mended = mended_model(model := standardised(model))
    solid = None if mended.solid is None else with_faces(mended.solid, model.surfaces)
    return inspection_of(model, mended, solid), solid or model.mesh


def unit_length(units: str | None) -> float | None:
    if units is not None and units not in LENGTHS:
        raise fail(Code.UNKNOWN_UNIT, f"unknown unit `{units}`", help=did_you_mean(units, LENGTHS))
    return LENGTHS[units] if units else None


def repair(
    part: Place, output: Place, *, units: str | None = None, object: str | None = None, warn: Warn = python_warning
) -> Document:
    """Write the mended mesh, in mm and in the format that `output` ends in. Returns what was found and changed."""
    from ..geometry.files.write import WRITERS
    from ..geometry.load_solid import mended_model, not_a_solid
    from .inspection import repair_of

    part, output = Path(part), Path(output)
    if output.suffix.lower() not in WRITERS:
        raise fail(Code.UNWRITABLE, f"cannot write `{output}`", help=f"end its name in {listing(WRITERS)}")
    with reporting(warn) as report:
        model = _read(part, units, object, report)
        _spare(part, output)
        if (mended := mended_model(model)).solid is None:
            raise not_a_solid(part, mended)
        save(output, WRITERS[output.suffix.lower()](mended.solid.mesh), through_link=True)
        written = {"file": str(output), "triangles": len(mended.solid)}
        document = repair_of(model, mended) | {"written": written}
    return document


def _read(path: Path, units: str | None, object: str | None, report: Report) -> "Model":
    from ..geometry.load_solid import left_out, size_hint
    from ..geometry.read_part import read_model

    model = read_model(path, unit_length(units), object)
    report.add(*left_out(path, model))
    if not units:
        report.add(*size_hint(model.mesh.size.max(), declared=bool(model.unit_mm), spelling="--units {}"))
    return model


def _spare(part: Path, output: Path) -> None:
    if os.path.exists(output) and output.samefile(part):  # noqa: PTH110 (Path.exists raises on a name too long)
        raise fail(Code.FOREIGN_FILE, f"`{output}` is the part itself", help="name another file to write")
