"""Writes and reads the members that a sliced plate and a project have in common."""

import json
import zipfile
from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ....geometry.core.arrays import Floats
from ....geometry.core.mesh import Mesh
from ....geometry.files.model import MAX_BYTES, Malformed
from ....geometry.files.package import Package, parse_xml
from ....geometry.thumbnail import render_from_above, render_thumbnail
from ...output.zip_members import add_member
from ...png.chunks import centred_png
from ...templating.render import render
from ...verifier import FileToVerify
from ..projects.orca_settings import COLOUR, Settings

MODEL = "3D/3dmodel.model"
PLATES = "Metadata/model_settings.config"
SETTINGS = "Metadata/project_settings.config"
SLICE_INFO = "Metadata/slice_info.config"
HEIGHTS = "Metadata/layer_heights_profile.txt"
PICTURE_KEYS = ("thumbnail_file", "thumbnail_no_light_file", "top_file", "pick_file")

PLATE_PITCH = 1.2  # beds, from one plate of a project to the next
MAX_SIDE_BYTES = 16 << 20  # of a member that describes the others

_LARGE, _SMALL = 512, 128  # pixels


def add_frame(archive: zipfile.ZipFile, settings: Settings, release: str) -> None:
    """`release` is that of the program whose files these follow."""
    add_member(archive, "[Content_Types].xml", render("bambu_package.j2", section="types"))
    add_member(archive, "_rels/.rels", render("bambu_package.j2", section="relationships"))
    whole = settings | {"from": "project", "name": "project_settings", "version": release}
    add_member(archive, SETTINGS, [json.dumps(whole, indent=4, sort_keys=True), "\n"])


def add_pictures(
    archive: zipfile.ZipFile, number: int, placed: list[tuple[Mesh, Floats]], labels: Iterable[int], bed: Floats
) -> None:
    """A plate's five. In the one by which an app picks an object to skip, a pixel's colour is the object's label."""
    colour, step = np.array([*bytes.fromhex(COLOUR[1:]), 255]), _LARGE // _SMALL
    lit = render_thumbnail(placed, _LARGE)
    sums = lit.reshape(_SMALL, step, _SMALL, step, 4).sum(axis=(1, 3), dtype=np.int64)
    light, owners = render_from_above(placed, _LARGE, bed)
    palette = np.array([[*label.to_bytes(3, "little"), 255] for label in labels] + [[0, 0, 0, 0]], np.uint8)
    pictures = {
        f"plate_{number}": lit,
        f"plate_{number}_small": np.dstack(
            [255 * sums[..., :3] // np.maximum(sums[..., 3:], 1), sums[..., 3] // step**2]
        ),
        f"plate_no_light_{number}": (lit[..., 3:] > 0) * colour,
        f"top_{number}": (np.dstack([light, light, light, light > 0]) * colour).astype(np.uint8),
        f"pick_{number}": palette[owners],
    }
    for name, pixels in pictures.items():
        add_member(archive, f"Metadata/{name}.png", [centred_png(pixels, len(pixels), len(pixels))])


def opened(file: FileToVerify) -> Package:
    if file.path.stat().st_size > MAX_BYTES:
        raise Malformed(f"it is larger than {MAX_BYTES >> 30} GiB")
    return Package(file.path.read_bytes())


def side_file(package: Package, name: str) -> bytes:
    if len(data := package.read(name)) > MAX_SIDE_BYTES:
        raise Malformed(f"`{name}` in its zip is larger than {MAX_SIDE_BYTES >> 20} MiB")
    return data


def xml_in(package: Package, name: str) -> Element:
    return parse_xml(side_file(package, name), f"`{name}`, ")[0]


def json_in(package: Package, name: str) -> dict[str, Any]:
    data = side_file(package, name)
    try:
        value = json.loads(data)
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        raise Malformed(f"`{name}` in its zip is not a JSON object")
    return value
