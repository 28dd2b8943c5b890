"""Reads a simulation's result: one number at each node of a grid or of a tetrahedral mesh."""

import io
from collections.abc import Mapping
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

import numpy as np

from ..diagnostics import Code, SffError, did_you_mean, fail, listing
from .core.arrays import Floats, Ints, lengths
from .files.model import FREE_ARRAY_BYTES, MAX_COORDINATE, Malformed
from .files.npy import read_npy
from .files.package import Package
from .spatial.interpolation import Grid, Samples, Tetrahedra

_READERS = {".vtk": "vtk", ".vtu": "vtu", ".msh": "gmsh"}
_LARGEST_VALUE, _FINEST_SPACING = 1e25, 1e-9  # slopes are kept as 32-bit floats
_LAYOUT = ("points", "tetrahedra", "origin", "spacing")


def read_samples(path: Path, array: str | None, unit_mm: float) -> Samples:
    suffix = path.suffix.lower()
    if suffix not in (".npz", *_READERS):
        raise _unreadable(path, "its format is unknown", f"export it as {listing(['.npz', *_READERS])}")
    try:
        arrays = _load(path, suffix)
    except OSError as error:
        raise _unreadable(path, error.strerror or str(error)) from None
    except Malformed as error:
        raise _unreadable(path, str(error)) from None
    except MemoryError:
        raise
    except Exception as error:  # meshio's readers have no error type of their own for a damaged file
        raise _unreadable(path, f"it is not a sound {suffix} file ({str(error) or 'unexpected contents'})") from None
    names = sorted(arrays.keys() - set(_LAYOUT))
    if array not in names and (array is not None or len(names) != 1):
        reason = f"it has no array `{array}`" if array else f"it has {len(names)} arrays of values at its nodes"
        raise _unreadable(path, reason, did_you_mean(array or "", names))
    array = array or names[0]
    for name in (array, *(each for each in _LAYOUT if each in arrays)):
        if arrays[name].dtype.kind not in "biuf" or not np.isfinite(arrays[name]).all():
            raise _unreadable(path, f"`{name}` holds something other than finite numbers")
        most = _LARGEST_VALUE if name == array else MAX_COORDINATE
        if (furthest := np.abs(arrays[name].astype(float)).max(initial=0)) > most:
            raise _unreadable(path, f"`{name}` holds {furthest:.3g}, and the limit is {most:g}")
    values = arrays[array].astype(float)
    if "points" not in arrays:
        return _regular(path, arrays, values, unit_mm)
    points = arrays["points"].astype(float) * unit_mm
    if points.shape[1:] != (3,) or values.size != len(points):
        raise _unreadable(path, f"`{array}` must have one number for each point, and each point three coordinates")
    if "tetrahedra" in arrays:
        return _tetrahedra(path, points, arrays["tetrahedra"], values.ravel())
    return _lattice(path, points, values.ravel())


def _unreadable(path: Path, reason: str, help: str = "") -> SffError:
    return fail(Code.UNREADABLE_PART, f"cannot read a field from `{path}`: {reason}", help=help)


def _load(path: Path, suffix: str) -> Mapping[str, Any]:
    if suffix == ".npz":
        package = Package(path.read_bytes(), FREE_ARRAY_BYTES)
        names = (each.filename for each in package.entries.values() if each.filename.endswith(".npy"))
        return {name.removesuffix(".npy"): read_npy(package.read(name), name) for name in names}
    import meshio

    with redirect_stderr(io.StringIO()):
        mesh = getattr(meshio, _READERS[suffix]).read(str(path))
    arrays = {name: np.asarray(each) for name, each in mesh.point_data.items() if not name.startswith("gmsh:")}
    solids = [each for each in mesh.cells if each.dim == 3]
    if solids and all(each.type in ("tetra", "tetra10") for each in solids):
        arrays["tetrahedra"] = np.concatenate([each.data[:, :4] for each in solids])
    return arrays | {"points": mesh.points}


def _regular(path: Path, arrays: Mapping[str, Any], values: Floats, unit_mm: float) -> Grid:
    if any(np.shape(arrays.get(name, 0)) != (3,) for name in ("origin", "spacing")) or (arrays["spacing"] <= 0).any():
        help = (
            "a grid has `origin` and a positive `spacing`, of three numbers each; a mesh has `points` and `tetrahedra`"
        )
        raise _unreadable(path, "it does not say where its values lie", help)
    if values.ndim != 3 or min(values.shape) < 2:
        raise _unreadable(path, f"a grid needs at least 2 x 2 x 2 values, and these have the shape {values.shape}")
    axes = zip(arrays["origin"], arrays["spacing"], values.shape)
    ticks = [(float(start) + float(step) * np.arange(count)) * unit_mm for start, step, count in axes]
    if min(np.diff(each).min() for each in ticks) < _FINEST_SPACING:
        raise _unreadable(path, "its `spacing` is too fine to tell its nodes apart")
    return Grid(list(ticks), values)


def _lattice(path: Path, points: Floats, values: Floats) -> Grid:
    axes, indices = zip(*(np.unique(each, return_inverse=True) for each in np.round(points, 9).T))
    shape = [len(each) for each in axes]
    if min(shape) >= 2 and np.prod(shape, dtype=float) == len(points):
        grid = np.full(shape, np.nan)
        grid[indices] = values
        if not np.isnan(grid).any():
            return Grid(list(axes), grid)
    raise _unreadable(path, "it is neither a mesh of tetrahedra nor a full grid", "convert its cells to tetrahedra")


def _tetrahedra(path: Path, points: Floats, cells: Ints, values: Floats) -> Tetrahedra:
    if cells.dtype.kind not in "iu" or cells.shape[1:] != (4,) or ((cells < 0) | (cells >= len(points))).any():
        raise _unreadable(path, f"each tetrahedron must be four point numbers from 0 to {len(points) - 1}")
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    volumes, least = np.abs(np.linalg.det(edges)), _FINEST_SPACING * max(np.abs(points).max(initial=0), 1)
    cells = cells[volumes > np.maximum(1e-9 * lengths(edges).prod(axis=1), least * lengths(edges).max(axis=1) ** 2)]
    if not len(cells):
        raise _unreadable(path, "no tetrahedron has any volume")
    return Tetrahedra(points, cells.astype(np.int64), values)
