"""Shows a composition before dithering: its fractions at a point, and colour-coded cross-sections."""

import base64
import colorsys
import io

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..diagnostics import Code, fail
from ..geometry.core.arrays import Floats
from ..geometry.core.solid import Solid
from ..ir.job import Part, Target
from ..ir.shapes import Vector
from ..passes.faces.selector_text import number_text
from ..passes.fields.fractions import Blend
from ..plan.schema import Document
from ..plan.to_json import rounded

_SIDE, _SIDE_ON_PAGE, _MARGIN, _LINE = 1000, 360, 16, 24  # pixels
_NUDGE = 1e-4  # mm; keeps a cut off the faces that lie in a plane of symmetry
# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ((213, 94, 0), (0, 114, 178), (240, 228, 66), (0, 158, 115), (204, 121, 167), (86, 180, 233))


def _extent(blend: Blend, axis: int) -> str:
    low, high = (rounded(each, 3) for each in blend.mesh.bounds[:, axis])
    return f"{'xyz'[axis]} = {low} to {high} mm"


def fractions_at(blend: Blend, point: Vector) -> Document:
    """The composition at a point of the part. The surface counts as inside."""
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


def _others(axis: int) -> list[int]:
    """The axes that run rightward and upward in a cut."""
    return [each for each in range(3) if each != axis]


def _cut(blend: Blend, axis: int, at: float, pixel: float, colours: Floats) -> tuple[Image.Image, Floats]:
    """An image that is clear outside the part, and the fractions at its other pixels. Colours mix as those do."""
    (right, up), bounds = _others(axis), blend.mesh.bounds
    width, height = (max(round(blend.mesh.size[each] / pixel), 1) for each in (right, up))
    points = np.tile(bounds.mean(axis=0), (height, width, 1))
    points[..., axis] = at
    points[..., right] += (np.arange(width) - (width - 1) / 2) * pixel
    points[..., up] -= (np.arange(height)[:, None] - (height - 1) / 2) * pixel
    inside = blend.skin.contains(points.reshape(-1, 3)).reshape(height, width)
    fractions, image = blend.at(points[inside]), np.zeros((height, width, 4), np.uint8)
    image[inside] = np.column_stack([np.rint(fractions.T @ colours).clip(0, 255), np.full(inside.sum(), 255)])
    return Image.fromarray(image), fractions


def _png(image: Image.Image) -> bytes:
    image.save(data := io.BytesIO(), "PNG")
    return data.getvalue()


def composition_sections(part: Part, solid: Solid, target: Target) -> Document:
    """For a page: three cuts through the middle of its box, in the materials' colours where those tell them apart."""
    blend, materials, sections = Blend(part, solid), dict(target.materials), []
    own = [getattr(materials.get(name), "colour", None) for name in blend.names]
    colours = _palette(len(own)) if None in own or len(set(own)) < len(own) else np.array(own, float)
    middle, size = blend.mesh.bounds.mean(axis=0), blend.mesh.size
    for axis in (1, 0, 2):
        image, _ = _cut(blend, axis, middle[axis] + _NUDGE, size.max() / _SIDE_ON_PAGE, colours)
        spans = " by ".join(f"{number_text(size[each], 1)} mm in {'xyz'[each]}" for each in _others(axis))
        caption = f"{'xyz'[axis]} = {number_text(middle[axis], 2)} mm; {spans}"
        sections.append({"caption": caption, "png": base64.b64encode(_png(image)).decode()})
    names = (f"{name}: {materials[name].name}" if name in materials else name for name in blend.names)
    return {"name": part.name, "legend": dict(zip(names, colours.astype(int).tolist())), "sections": sections}


def section_of(blend: Blend, axis: int, at: float) -> tuple[Document, bytes]:
    """For `sff inspect`: a cut's figures, and a PNG of it with its legend."""
    (right, up), (low, high), margin = _others(axis), blend.mesh.bounds[:, axis], blend.mesh.precision
    pixel, palette = float(blend.mesh.size[[right, up]].max()) / _SIDE, _palette(len(blend.names))
    image, fractions = _cut(blend, axis, np.clip(at, low + margin, high - margin), pixel, palette)
    title = f"{'xyz'[axis]} = {at:g} mm"
    if not fractions.size or not low - margin <= at <= high + margin:
        note = f"it spans {_extent(blend, axis)}, in its own frame"
        raise fail(Code.OUT_OF_RANGE, f"the plane {title} does not cut `{blend.part.name}`", notes=[note])
    constituents: Document = {
        name: {"colour": colour, "least": rounded(each.min(), 4), "mean": rounded(each.mean(), 4)}
        | {"most": rounded(each.max(), 4)}
        for name, colour, each in zip(blend.names, palette.astype(int).tolist(), fractions)
    }
    caption = f"{blend.part.name} at {title}.  Rightward {_extent(blend, right)}, upward {_extent(blend, up)}"
    figures = {"axis": "xyz"[axis], "at_mm": rounded(at, 6), "area_mm2": rounded(fractions.shape[1] * pixel**2, 1)}
    return figures | {"constituents": constituents}, _png(_with_legend(image, caption, constituents))


def _with_legend(cut: Image.Image, caption: str, constituents: Document) -> Image.Image:
    page = Image.new("RGB", (_SIDE + 2 * _MARGIN, cut.height + 3 * _MARGIN + _LINE * (len(constituents) + 1)), "white")
    page.paste(cut, (_MARGIN, _MARGIN), cut)
    pen, font, top = ImageDraw.Draw(page), ImageFont.load_default(15), cut.height + 2 * _MARGIN
    pen.text((_MARGIN, top), caption, "black", font)
    for line, (name, each) in enumerate(constituents.items(), 1):
        y = top + line * _LINE
        pen.rectangle((_MARGIN, y, 2 * _MARGIN, y + _MARGIN), tuple(each["colour"]))
        pen.text((2.5 * _MARGIN, y), f"{name}: {each['least']:.1%} to {each['most']:.1%} here", "black", font)
    return page
