"""Encodes a mesh as the bytes of a part file."""

import io
import zipfile
from collections.abc import Callable, Iterator

import numpy as np

from ..core.arrays import Floats, Ints, sum_by, unit
from ..core.mesh import Mesh
from ..core.topology import weld
from .stl import RECORD

_OPC = "http://schemas.openxmlformats.org/package/2006"
_3MF = "http://schemas.microsoft.com/3dmanufacturing"
_ROWS_AT_ONCE = 20_000


def _stl(mesh: Mesh) -> bytes:
    records = np.zeros(len(mesh.triangles), RECORD)
    records["normal"], records["corners"] = mesh.normals, _distinct_in_float32(mesh)[mesh.triangles]
    return b"binary STL from sff".ljust(80) + len(records).to_bytes(4, "little") + records.tobytes()


def _distinct_in_float32(mesh: Mesh) -> Floats:
    """Nudges coincident vertices into their own shells, since STL tells vertices apart only by position."""
    points, step = mesh.vertices.astype(np.float32), 2.0 * np.spacing(np.float32(np.abs(mesh.bounds).max()))
    for attempt in range(1, 9):
        _, index = weld(points)
        if not (shared := np.bincount(index)[index] > 1).any():
            break
        towards = unit(mesh.centroids[:, None] - mesh.vertices[mesh.triangles]).reshape(-1, 3)
        inward = unit(sum_by(mesh.triangles.ravel(), towards, len(points)))[shared]
        inward += np.random.default_rng(attempt).uniform(-1, 1, inward.shape) * (attempt > 1)
        points[shared] = mesh.vertices[shared] + inward * step * attempt
    return points


def rows_text(pattern: str, table: Floats | Ints) -> Iterator[str]:
    """The pattern filled with each row, in pieces of many rows."""
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = table[start : start + _ROWS_AT_ONCE]
        yield pattern * len(rows) % tuple(rows.ravel().tolist())


def _lines(line: str, rows: Floats | Ints) -> bytes:
    return "".join(rows_text(line, rows)).encode()


def _obj(mesh: Mesh) -> bytes:
    return _lines("v %r %r %r\n", mesh.vertices) + _lines("f %d %d %d\n", mesh.triangles + 1)


def _off(mesh: Mesh) -> bytes:
    header = f"OFF\n{len(mesh.vertices)} {len(mesh.triangles)} 0\n".encode()
    return header + _lines("%r %r %r\n", mesh.vertices) + _lines("3 %d %d %d\n", mesh.triangles)


def _ply(mesh: Mesh) -> bytes:
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(mesh.vertices)}"]
    header += [*(f"property double {axis}" for axis in "xyz"), f"element face {len(mesh.triangles)}"]
    header += ["property list uchar int vertex_indices", "end_header\n"]
    faces = np.empty(len(mesh.triangles), [("count", "u1"), ("corners", "<i4", 3)])
    faces["count"], faces["corners"] = 3, mesh.triangles
    return "\n".join(header).encode() + mesh.vertices.astype("<f8").tobytes() + faces.tobytes()


def _3mf(mesh: Mesh) -> bytes:
    types = (
        f'<Types xmlns="{_OPC}/content-types">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        '<Default Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/></Types>'
    )
    links = (
        f'<Relationships xmlns="{_OPC}/relationships">'
        f'<Relationship Target="/3D/3dmodel.model" Id="model" Type="{_3MF}/2013/01/3dmodel"/></Relationships>'
    )
    model = [
        f'<model unit="millimeter" xmlns="{_3MF}/core/2015/02">'.encode(),
        b'<resources><object id="1" type="model"><mesh><vertices>\n',
        _lines('<vertex x="%r" y="%r" z="%r"/>\n', mesh.vertices),
        b"</vertices><triangles>\n",
        _lines('<triangle v1="%d" v2="%d" v3="%d"/>\n', mesh.triangles),
        b'</triangles></mesh></object></resources><build><item objectid="1"/></build></model>',
    ]
    entries = {
        "[Content_Types].xml": types.encode(),
        "_rels/.rels": links.encode(),
        "3D/3dmodel.model": b"".join(model),
    }
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as package:
        for name, text in entries.items():
            declared = b'<?xml version="1.0" encoding="UTF-8"?>\n' + text
            entry = zipfile.ZipInfo(name)
            entry.create_system = 3  # Unix, so that Windows writes the same bytes
            package.writestr(entry, declared, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


WRITERS: dict[str, Callable[[Mesh], bytes]] = {".stl": _stl, ".3mf": _3mf, ".obj": _obj, ".ply": _ply, ".off": _off}
