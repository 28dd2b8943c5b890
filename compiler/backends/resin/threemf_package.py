"""What sff's 3MF files share, with slices or without: the package around the model, and the text of a mesh."""

import io
import zipfile
from collections.abc import Iterable, Iterator, Mapping

from PIL import Image

from ...geometry.core.arrays import Floats
from ...geometry.core.mesh import Mesh
from ...geometry.files.write import rows_text
from ...geometry.thumbnail import render_thumbnail
from ..output.zip_members import undated
from .threemf_reader import START

_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_TYPES = f"""{XML}<Types xmlns="{_PACKAGE}/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Default Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>
<Default Extension="png" ContentType="image/png"/>
{{}}</Types>
"""
_RELATIONS = f"""{XML}<Relationships xmlns="{_PACKAGE}/relationships">
<Relationship Id="model" Target="/3D/3dmodel.model" Type="{START}"/>
<Relationship Id="picture" Target="/Metadata/thumbnail.png" Type="{_PACKAGE}/relationships/metadata/thumbnail"/>
</Relationships>
"""
_JSON_TYPE = '<Default Extension="json" ContentType="application/json"/>\n'
_SMALL = 1 << 30  # bytes of XML that are sure to need no ZIP64, which some readers lack


def write_package(
    archive: zipfile.ZipFile,
    model: Iterable[str],
    most_bytes: float,
    shown: Iterable[tuple[Mesh, Floats]],
    notes: Mapping[str, str] = {},
) -> None:
    """`model` is at most about `most_bytes` long, `shown` is for the thumbnail, and `notes` are JSON by name."""
    archive.writestr(undated("[Content_Types].xml"), _TYPES.format(_JSON_TYPE * bool(notes)))
    archive.writestr(undated("_rels/.rels"), _RELATIONS)
    with archive.open(undated("3D/3dmodel.model"), "w", force_zip64=most_bytes > _SMALL) as entry:
        for text in model:
            entry.write(text.encode())
    preview = io.BytesIO()
    Image.fromarray(render_thumbnail(shown, 400)).save(preview, "PNG", compress_level=3)
    archive.writestr(undated("Metadata/thumbnail.png", zipfile.ZIP_STORED), preview.getvalue())
    for name, text in notes.items():
        archive.writestr(undated(name), text)


def mesh_text(mesh: Mesh) -> Iterator[str]:
    yield "<mesh>\n<vertices>\n"
    yield from rows_text('<vertex x="%.6f" y="%.6f" z="%.6f"/>\n', mesh.vertices.round(6) + 0.0)
    yield "</vertices>\n<triangles>\n"
    yield from rows_text('<triangle v1="%d" v2="%d" v3="%d"/>\n', mesh.triangles)
    yield "</triangles>\n</mesh>\n"
