"""What `sff inspect` shows of a composition: its fractions at a point, and a colour-coded cut."""

import colorsys
import io

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..diagnostics import Code, fail
from ..geometry.arrays import Floats
from ..ir.shapes import Vector
from ..passes.blend import Blend
from .document import rounded
from .storage import Document

_SIDE, _MARGIN, _LINE = 1000, 16, 24  # pixels
# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ((213, 94, 0), (0, 114, 178), (240, 228, 66), (0, 158, 115), (204, 121, 167), (86, 180, 233))


def _extent(blend: Blend, axis: int) -> str:
    low, high = (rounded(each, 3) for each in blend.mesh.bounds[:, axis])
    return f"{'xyz'[axis]} = {low} to {high} mm"


def fractions_at(blend: Blend, point: Vector) -> Document:
    """The surface counts as inside."""
    points = np.array([point])
    if not (blend.skin.contains(points)[0] or blend.skin.distances(points)[0] <= blend.mesh.precision):
        place = ", ".join(f"{each:g}" for each in point)
        note = f"it spans {', '.join(_extent(blend, axis) for axis in range(3))}, in its own frame"
        raise fail(Code.OUT_OF_RANGE, f"[{place}] mm is not in `{blend.part.name}`", notes=[note])
    fractions = {name: rounded(each, 6) for name, each in zip(blend.names, blend.at(points)[:, 0])}
    return {"at_mm": [rounded(each, 6) for each in point], "composition": fractions}


def _palette(count: int) -> Floats:
    more = (np.round(255 * np.array(colorsys.hsv_to_rgb(0.618 * each % 1, 0.7, 0.7))) for each in range(count))
    return np.array([*_COLOURS, *more][:count], float)


def section_of(blend: Blend, axis: int, at: float) -> tuple[Document, bytes]:
    """A PNG with the first of the other axes to the right and the second upward. Colours mix as the fractions do."""
    (right, up), bounds, margin = (each for each in range(3) if each != axis), blend.mesh.bounds, blend.mesh.precision
    pixel = float(blend.mesh.size[[right, up]].max()) / _SIDE
    width, height = (max(round(blend.mesh.size[each] / pixel), 1) for each in (right, up))
    points = np.empty((height, width, 3))
    points[..., axis] = np.clip(at, bounds[0, axis] + margin, bounds[1, axis] - margin)
    points[..., right] = bounds[0, right] + (np.arange(width) + 0.5) * pixel
    points[..., up] = bounds[1, up] - (np.arange(height)[:, None] + 0.5) * pixel
    inside, title = blend.skin.contains(points.reshape(-1, 3)).reshape(height, width), f"{'xyz'[axis]} = {at:g} mm"
    if not inside.any() or abs(points[0, 0, axis] - at) > 2 * margin:
        note = f"it spans {_extent(blend, axis)}, in its own frame"
        raise fail(Code.OUT_OF_RANGE, f"the plane {title} does not cut `{blend.part.name}`", notes=[note])
    fractions, palette = blend.at(points[inside]), _palette(len(blend.names))
    cut = np.full((height, width, 3), 255, np.uint8)
    cut[inside] = np.round(fractions.T @ palette).clip(0, 255)

    constituents: Document = {
        name: {"colour": colour, "least": rounded(each.min(), 4), "mean": rounded(each.mean(), 4)}
        | {"most": rounded(each.max(), 4)}
        for name, colour, each in zip(blend.names, palette.astype(int).tolist(), fractions)
    }
    caption = f"{blend.part.name} at {title}.  Rightward {_extent(blend, right)}, upward {_extent(blend, up)}"
    figures = {"axis": "xyz"[axis], "at_mm": rounded(at, 6), "area_mm2": rounded(inside.sum() * pixel**2, 1)}
    return figures | {"constituents": constituents}, _with_legend(Image.fromarray(cut), caption, constituents)


def _with_legend(cut: Image.Image, caption: str, constituents: Document) -> bytes:
    page = Image.new("RGB", (_SIDE + 2 * _MARGIN, cut.height + 3 * _MARGIN + _LINE * (len(constituents) + 1)), "white")
    page.paste(cut, (_MARGIN, _MARGIN))
    pen, font, top = ImageDraw.Draw(page), ImageFont.load_default(15), cut.height + 2 * _MARGIN
    pen.text((_MARGIN, top), caption, "black", font)
    for line, (name, each) in enumerate(constituents.items(), 1):
        y = top + line * _LINE
        pen.rectangle((_MARGIN, y, 2 * _MARGIN, y + _MARGIN), tuple(each["colour"]))
        pen.text((2.5 * _MARGIN, y), f"{name}: {each['least']:.1%} to {each['most']:.1%} here", "black", font)
    data = io.BytesIO()
    page.save(data, "PNG")
    return data.getvalue()
