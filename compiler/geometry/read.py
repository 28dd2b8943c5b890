"""A part file to a mesh."""

from pathlib import Path

import numpy as np

from ..diagnostics import Code, SffError, did_you_mean, fail
from .mesh import Mesh
from .stl import Malformed, read_stl

MAX_COORDINATE = 1e9  # mm

_READERS = {".stl": read_stl}


def read_mesh(path: Path, unit_mm: float | None = None, object: str | None = None) -> Mesh:
    try:
        data = path.read_bytes()
    except OSError as error:
        similar = did_you_mean(path.name, (each.name for each in path.parent.glob(f"*{path.suffix}")))
        raise _unreadable(path, str(error.strerror), similar) from None
    if not data:
        raise _unreadable(path, "it is empty")
    if data.startswith(b"version https://git-lfs"):
        raise _unreadable(path, "it is a Git LFS pointer, not the part", "fetch it with `git lfs pull`")
    if path.suffix.lower() not in _READERS:
        raise _unreadable(path, f"`{path.suffix}` is not a format that sff reads", "export the part as STL")
    if object is not None:
        raise _unreadable(path, "STL names no objects", "remove `object:`")
    try:
        mesh = _READERS[path.suffix.lower()](data)
    except Malformed as error:
        raise _unreadable(path, str(error)) from None
    if not len(mesh.triangles):
        raise _unreadable(path, "it has no triangles")
    if np.abs(mesh.bounds).max() > MAX_COORDINATE:
        raise _unreadable(path, f"it has a coordinate of {np.abs(mesh.bounds).max():.3g}")
    return mesh.transformed(np.eye(3) * unit_mm) if unit_mm else mesh


def _unreadable(path: Path, reason: str, help: str = "") -> SffError:
    return fail(Code.UNREADABLE_PART, f"cannot read `{path}`: {reason}", help=help)
