"""The types that the part file readers return, and the checks that they share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...diagnostics import limits
from ..core.arrays import Floats, Ints
from ..core.mesh import Mesh
from ..core.solid import Surfaces

MAX_BYTES = 2 << 30  # of a file, and of all that is unpacked from it
MAX_PACKING = 200  # times that an entry may grow when unpacked; meshes reach about 20
FREE_BYTES = 16 << 20  # that a zip may unpack to, however well it is packed
FREE_ARRAY_BYTES = 256 << 20  # the same for layers or samples, which may all be alike
MAX_TRIANGLES = limits.TRIANGLES.most
MAX_INSTANCES = 100_000
MAX_NESTING = 100
MAX_COORDINATE = 1e9  # mm


class Malformed(Exception):
    """A file cannot be read as a mesh. The message gives the cause and the place."""

    def __init__(self, reason: str, help: str = "") -> None:
        super().__init__(reason)
        self.help = help


@dataclass(frozen=True, eq=False)
class FileBody:
    """One placed mesh. CAD files give its faces too: triangle k lies on the model's face `face_of[k]`."""

    mesh: Mesh
    names: tuple[str, ...] = ()  # its own, and those of the assemblies that it is in
    group: int = 0  # the instance that it belongs to
    negative: bool = False  # it is cut out of the other bodies of its group
    face_of: Ints | None = None
    hidden: bool = False  # by the file: it is built only if it is chosen by name, or if all are hidden
    plate: str = ""  # of a slicer's project that has several
    notes: tuple[str, ...] = ()  # what the file says about this body that is left out
    role: str = ""  # of a slicer's volume that is not built: `modifier`, `support blocker` or `support enforcer`
    settings: tuple[tuple[str, str], ...] = ()  # a slicer's, for this volume


@dataclass(frozen=True)
class SlicerObject:
    """What a slicer's project says of one placed object, in the slicer's own words."""

    name: str
    is_orca: bool
    settings: tuple[tuple[str, str], ...]
    drains: tuple[tuple[float, ...], ...]  # x, y, z and diameter, as placed
    extras: tuple[str, ...]  # what else it has, such as "the support points"


@dataclass(frozen=True)
class Callout:
    """A tolerance that the file carries, on the file's own faces."""

    kind: str  # as the drawing has it
    name: str
    limit: float | None
    faces: tuple[int, ...] = ()
    datums: tuple[tuple[str, tuple[int, ...]], ...] = ()  # each label with its faces, the primary first
    modifiers: tuple[str, ...] = ()
    lost: int = 0  # faces that it names and that are in no solid


@dataclass(frozen=True)
class Dimension:
    """A size, a distance or an angle that the file gives a tolerance, in mm or rad."""

    kind: str  # `angle`, `distance`, or the file's own word for a size, such as `diameter` or `thickness`
    name: str
    text: str  # all of it, for a reader
    nominal: float | None
    deviations: tuple[float, float] | None
    limits: tuple[float, float] | None
    fit: str
    ends: tuple[tuple[int, ...], ...]  # the faces of a size, or of each end of a distance
    beside_edges: tuple[int, ...]  # the faces that meet at the edges which it names
    is_plus_minus: bool  # whether it has deviations or a fit, and not only limits


@dataclass(frozen=True, eq=False)
class Model:
    bodies: tuple[FileBody, ...]
    unit_mm: float | None = None  # the unit that the file declares; the bodies are already in mm
    notes: tuple[str, ...] = ()  # what the file holds that is left out
    surfaces: Surfaces | None = None
    other_surfaces: tuple[tuple[str, tuple[float, ...]], ...] = ()  # by face: the type of a smooth one, and its radii
    tolerances: tuple[Callout, ...] = ()
    dimensions: tuple[Dimension, ...] = ()
    chord_error: float | None = None
    is_oriented: bool = True  # loose CAD surfaces face any way
    objects: tuple[SlicerObject, ...] = ()  # by group, of a slicer's project

    @cached_property
    def mesh(self) -> Mesh:
        return Mesh.joined([each.mesh for each in self.bodies if not each.negative])

    def noting(self, note: str) -> "Model":
        return replace(self, notes=(*self.notes, note))

    def scaled(self, factor: float) -> "Model":
        bodies = (replace(each, mesh=each.mesh.transformed(np.eye(3) * factor)) for each in self.bodies)
        return replace(self, bodies=tuple(bodies))


def refuse_far(vertices: Floats, used: Ints, where: str = "") -> None:
    """Refuses huge or non-finite coordinates, before any arithmetic on them can overflow."""
    if (wrong := used[~(np.abs(vertices[used]) <= MAX_COORDINATE).all(axis=1)]).size:
        furthest = np.abs(vertices[wrong[0]]).max()
        fault = f"of {furthest:.3g}" if np.isfinite(furthest) else "that is not a finite number"
        raise Malformed(f"{where}vertex {wrong[0]} has a coordinate {fault}")


def indexed_mesh(vertices: Floats, triangles: Ints, where: str = "") -> Mesh:
    """Checks the indices and drops unused vertices. Equal points are joined unless the file's own mesh is closed."""
    if (wrong := np.flatnonzero((triangles < 0) | (triangles >= len(vertices)))).size:
        index = triangles.ravel()[wrong[0]]
        raise Malformed(f"{where}triangle {wrong[0] // 3 + 1} uses vertex {index}, but there are {len(vertices)}")
    if 20 * triangles.size < len(vertices):  # one of many volumes that share their vertices
        used, renumbered = np.unique(triangles, return_inverse=True)
    else:
        flags = np.bincount(triangles.ravel(), minlength=len(vertices)) > 0
        used, renumbered = np.flatnonzero(flags), (np.cumsum(flags) - 1)[triangles]
    refuse_far(vertices, used, where)
    mesh = Mesh(vertices[used], renumbered.reshape(-1, 3))
    if (mesh.edges.same == 1).all() and (mesh.edges.opposite == 1).all():
        return mesh
    return Mesh.from_corners(mesh.vertices[mesh.triangles])
