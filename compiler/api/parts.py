"""Part files."""

from pathlib import Path

from ..diagnostics import Code, did_you_mean, fail
from ..frontend.units import LENGTHS
from ..plan.storage import Document
from .common import Place


def inspect(part: Place, *, units: str | None = None) -> Document:
    """A part file's size, shells, flaws and faces."""
    if units is not None and units not in LENGTHS:
        raise fail(Code.UNKNOWN_UNIT, f"unknown unit `{units}`", help=did_you_mean(units, LENGTHS))
    from ..geometry.read import read_mesh
    from ..plan.inspection import inspection_of

    return inspection_of(read_mesh(Path(part), LENGTHS[units] if units else None))
