"""Looking into a part's composition."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from ..diagnostics import Code, did_you_mean, fail, listing
from ..frontend.access import admit_output, confined
from ..frontend.check import load_job
from ..frontend.units import LENGTHS
from ..ir.job import Part
from ..plan.schema import Document
from .common import Place, Warn, python_warning, reporting

_LENGTH = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\w*)\s*")
_FURTHEST = 1e9


def composition(
    spec: Place,
    *,
    part: str | None = None,
    at: str | Sequence[float] | None = None,
    section: str | None = None,
    output: Place | None = None,
    root: Place | None = None,
    warn: Warn = python_warning,
) -> Document:
    """A part's constituents with their volumes; or their fractions `at` a point; or a `section` drawn to `output`.

    A point is `(x, y, z)` in mm or `"x,y,z"`, and a section is `"z=10mm"`, both in the part's own frame.
    """
    point, plane = None if at is None else _point(at), None if section is None else _plane(section)
    if (plane is None) != (output is None) or (output is not None and Path(output).suffix.lower() != ".png"):
        help = "write `--section z=10mm -o FILE.png`"
        raise fail(Code.ARGUMENTS, "a section and the PNG file to draw it in go together", help=help)
    with confined(root):
        chosen, picture = _graded_part(Path(spec), part), None if output is None else admit_output(Path(output))
    from ..passes.composition import survey
    from ..passes.fields.fractions import Blend
    from ..passes.solids.build import build_solids
    from ..report.composition_views import fractions_at, section_of

    with reporting(warn) as report:
        blend = Blend(chosen, build_solids([chosen], report)[chosen.name])
        document: Document = {"part": chosen.name} | (fractions_at(blend, point) if point else {})
        if plane and picture:
            figures, png = section_of(blend, *plane)
            _save(png, picture)
            document["section"] = {"file": str(output), **figures}
        elif not point:
            volumes = survey(blend).shares * blend.mesh.volume
            document["constituents_mm3"] = {name: round(float(each), 1) for name, each in zip(blend.names, volumes)}
    return document


def _graded_part(spec: Path, name: str | None) -> Part:
    parts = {each.name: each for each in load_job(spec).parts}
    if name is not None and name not in parts:
        raise fail(Code.UNKNOWN_NAME, f"`{spec}` has no part `{name}`", help=did_you_mean(name, parts))
    graded = [each for each in parts.values() if each.composition and name in (None, each.name)]
    if not graded:
        message = f"`{name}` has no composition" if name else f"no part of `{spec}` has a composition"
        raise fail(Code.MISSING, message, help="to list a part's faces, inspect its file")
    if len(graded) > 1:
        message = f"{listing((each.name for each in graded), 'and')} each have a composition"
        raise fail(Code.ARGUMENTS, message, help="choose one with `--part NAME`")
    return graded[0]


def _length(text: str) -> float:
    """NaN for what is not one."""
    match = _LENGTH.fullmatch(text.replace("µ", "u").replace("μ", "u"))
    return float(match[1]) * LENGTHS.get(match[2] or "mm", math.nan) if match else math.nan


def _point(at: str | Sequence[float]) -> tuple[float, float, float]:
    values = [_length(each) for each in (at.split(",") if isinstance(at, str) else map(str, at))]
    if len(values) != 3 or not all(abs(each) < _FURTHEST for each in values):
        raise fail(
            Code.ARGUMENTS, f"`{at}` is not a point", help="write three lengths, such as `0,0,7.5`; mm by default"
        )
    return values[0], values[1], values[2]


def _plane(section: str) -> tuple[int, float]:
    axis, _, place = section.partition("=")
    if axis.strip() not in ("x", "y", "z") or not abs(_length(place)) < _FURTHEST:
        raise fail(Code.ARGUMENTS, f"`{section}` is not a plane", help="write an axis and a length, such as `z=10mm`")
    return "xyz".index(axis.strip()), _length(place)


def _save(data: bytes, path: Path) -> None:
    try:
        path.write_bytes(data)
    except OSError as error:
        raise fail(Code.UNWRITABLE, f"cannot write `{path}`: {error.strerror}") from None
