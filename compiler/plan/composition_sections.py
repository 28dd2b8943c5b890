"""Pictures of a part's composition, for a page: three sections through the middle of its box."""

import base64
import io
from itertools import cycle

import numpy as np
from PIL import Image

from ..geometry.arrays import Floats
from ..geometry.solid import Solid
from ..ir.job import Part, Target
from ..passes.blend import Blend
from ..passes.naming import number_text
from .storage import Document

_PIXELS = 360  # along the part's longest side
_NUDGE = 1e-4  # mm; keeps a section off the faces and edges that lie in a plane of symmetry
_PALETTE = (
    (217, 130, 43),
    (27, 108, 168),
    (0, 158, 115),
    (204, 121, 167),
    (240, 228, 66),
    (60, 60, 60),
    (86, 180, 233),
)


def composition_sections(part: Part, solid: Solid, target: Target) -> Document:
    """The fractions as specified, before dithering, in the materials' colours where those tell them apart."""
    blend, materials = Blend(part, solid), dict(target.materials)
    colours = [getattr(materials.get(name), "colour", None) for name in blend.names]
    if None in colours or len(set(colours)) < len(colours):
        colours = [colour for colour, _ in zip(cycle(_PALETTE), colours)]
    names = (f"{name}: {materials[name].name}" if name in materials else name for name in blend.names)
    sections = [_section(blend, axis, np.array(colours, float)) for axis in (1, 0, 2)]
    return {"name": part.name, "legend": dict(zip(names, colours)), "sections": sections}


def _section(blend: Blend, axis: int, colours: Floats) -> Document:
    middle, size = blend.mesh.bounds.mean(axis=0), blend.mesh.size
    across, up = (each for each in range(3) if each != axis)
    pixel = size.max() / _PIXELS
    width, height = (max(round(size[each] / pixel), 1) for each in (across, up))
    points = np.tile(middle + _NUDGE, (height, width, 1))
    points[..., across] += (np.arange(width) - (width - 1) / 2) * pixel
    points[..., up] -= (np.arange(height)[:, None] - (height - 1) / 2) * pixel
    inside = blend.skin.contains(points.reshape(-1, 3)).reshape(height, width)
    picture = np.zeros((height, width, 4), np.uint8)
    if inside.any():
        picture[inside, :3] = np.clip(np.rint(blend.at(points[inside]).T @ colours), 0, 255)
        picture[inside, 3] = 255
    Image.fromarray(picture).save(file := io.BytesIO(), "PNG")
    spans = " by ".join(f"{number_text(size[each], 1)} mm in {'xyz'[each]}" for each in (across, up))
    caption = f"{'xyz'[axis]} = {number_text(middle[axis], 2)} mm; {spans}"
    return {"caption": caption, "png": base64.b64encode(file.getvalue()).decode()}
