"""Tessellates Open CASCADE's faces, and keeps the exact surface of each."""

import math
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from OCP.Bnd import Bnd_Box
from OCP.BRep import BRep_Builder, BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.BRepBndLib import BRepBndLib
from OCP.BRepMesh import BRepMesh_IncrementalMesh
from OCP.GeomLib import GeomLib_IsPlanarSurface
from OCP.TopAbs import TopAbs_FACE, TopAbs_REVERSED, TopAbs_SHAPE, TopAbs_SHELL
from OCP.TopExp import TopExp_Explorer
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS, TopoDS_Compound

from ..core.arrays import Floats, Ints, linear_map
from ..core.mesh import Mesh
from ..core.solid import CONE, CYLINDER, PLANE, SMOOTH, SPHERE, Surfaces
from ..core.topology import weld
from ..files.model import MAX_COORDINATE, MAX_TRIANGLES, FileBody, Malformed, Model

Shape: TypeAlias = Any

_TURN = 0.3  # rad; the most that a surface turns across one facet, however small its radius
_LARGE = 1000.0  # mm; beyond this the chord error grows with the size
_GROWTH = 2e-5
_FINEST = 1e-6  # of the size, however far a spec enlarges the part
_NAMES = {
    **{"Torus": "toroidal", "BSplineSurface": "b-spline", "BezierSurface": "bezier", "OffsetSurface": "offset"},
    **{"SurfaceOfRevolution": "revolved", "SurfaceOfExtrusion": "extruded"},
}

_as_face = getattr(TopoDS, "Face_s", None) or TopoDS.Face  # renamed in 7.9


def inside(shape: Shape, kind: Any, unless_in: Any = TopAbs_SHAPE) -> list[Shape]:
    explorer, found = TopExp_Explorer(shape, kind, unless_in), []
    while explorer.More():
        found.append(explorer.Current())
        explorer.Next()
    return found


def compound(shapes: list[Shape]) -> Shape:
    builder, whole = BRep_Builder(), TopoDS_Compound()
    builder.MakeCompound(whole)
    for each in shapes:
        builder.Add(whole, each)
    return whole


def diagonal(shape: Shape) -> float:
    BRepBndLib.Add_s(shape, box := Bnd_Box())
    if not (across := math.sqrt(box.SquareExtent())) < MAX_COORDINATE:
        raise Malformed("it has a surface with no bounds")
    return across


def is_closed(shape: Shape) -> bool:
    return bool(shape.ShapeType() == TopAbs_SHELL and BRep_Tool.IsClosed_s(shape))


class Faceter:
    """Collects the tessellated bodies. Each placed instance of a face gets a row of the model's surfaces."""

    def __init__(self, whole: Shape, chord_error: float) -> None:
        across = diagonal(whole)
        self._chord = max(chord_error, float(f"{max(_GROWTH * (across - _LARGE), _FINEST * across):.2g}"))
        BRepMesh_IncrementalMesh(whole, self._chord, False, _TURN, True)
        self._surfaces: list[tuple[tuple[float, ...], str, tuple[float, ...]]] = []
        # By the face that instances share.
        self._rows: dict[Any, tuple[Shape, list[int]]] = {}
        self._triangles: dict[Any, tuple[Floats, Ints]] = {}
        self._count = self._failed = 0

    def model(self, shapes: list[tuple[Shape, tuple[str, ...]]], *, is_oriented: bool) -> Model:
        bodies = tuple(self._body(shape, names) for shape, names in shapes)
        surfaces = Surfaces.from_rows(np.array([row for row, _, _ in self._surfaces], float).reshape(-1, 9))
        model = Model(
            bodies,
            unit_mm=1.0,
            surfaces=replace(surfaces, source=np.arange(len(surfaces))),
            other_surfaces=tuple((name, radii) for _, name, radii in self._surfaces),
            chord_error=self._chord,
            is_oriented=is_oriented,
        )
        return model.noting(f"{self._failed} of its faces, which could not be faceted") if self._failed else model

    def faces(self) -> list[tuple[Shape, list[int]]]:
        """Each face as it was before it was placed, with the rows of its instances."""
        return list(self._rows.values())

    def _body(self, shape: Shape, names: tuple[str, ...]) -> FileBody:
        corners: list[Floats] = [np.empty((0, 3, 3))]
        face_of = [np.empty(0, np.int32)]
        for face in map(_as_face, inside(shape, TopAbs_FACE)):
            corners.append(self._corners(face))
            face_of.append(np.full(len(corners[-1]), len(self._surfaces), np.int32))
            self._rows.setdefault(face.TShape(), (face.Located(TopLoc_Location()), []))[1].append(len(self._surfaces))
            self._surfaces.append(_surface(face))
        # Faces compute the points of a shared edge alike, but for the last bits.
        points = np.concatenate(corners).reshape(-1, 3)
        vertices, index = weld(np.round(points + math.pi * 1e-10, 8))
        a, b, c = index.reshape(-1, 3).T
        proper = (a != b) & (b != c) & (c != a)  # those at a pole are not
        return FileBody(Mesh(vertices, index.reshape(-1, 3)[proper]), names, face_of=np.concatenate(face_of)[proper])

    def _corners(self, face: Shape) -> Floats:
        place = TopLoc_Location()
        if (facets := BRep_Tool.Triangulation_s(face, place)) is None:
            self._failed += 1
            return np.empty((0, 3, 3))
        self._count += facets.NbTriangles()
        if self._count > MAX_TRIANGLES:
            raise Malformed(f"its faces need more than {MAX_TRIANGLES:,} triangles")
        if face.TShape() not in self._triangles:
            # The binding hands these over only one at a time.
            nodes = [facets.Node(each).Coord() for each in range(1, facets.NbNodes() + 1)]
            triangles = [facets.Triangle(each).Get() for each in range(1, facets.NbTriangles() + 1)]
            self._triangles[face.TShape()] = np.reshape(nodes, (-1, 3)), np.array(triangles, int).reshape(-1, 3) - 1
        points, indices = self._triangles[face.TShape()]
        motion = place.Transformation()
        matrix = np.array([[motion.Value(row, column) for column in (1, 2, 3, 4)] for row in (1, 2, 3)])
        backward = (face.Orientation() == TopAbs_REVERSED) != motion.IsNegative()
        return np.asarray((linear_map(points, matrix[:, :3]) + matrix[:, 3])[indices[:, ::-1] if backward else indices])


def _surface(face: Shape) -> tuple[tuple[float, ...], str, tuple[float, ...]]:
    """A row of `Surfaces`; and for a smooth face, its type and radii."""

    def row(kind: int, frame: Any, radius: float = 0.0, half_angle: float = 0.0) -> tuple[float, ...]:
        axis = np.array(frame.Direction().Coord()) * (-1 if half_angle < 0 else 1)
        return kind, *frame.Location().Coord(), *axis, radius, abs(half_angle)

    surface = BRepAdaptor_Surface(face)
    match kind := surface.GetType().name.removeprefix("GeomAbs_"):
        case "Plane":
            return row(PLANE, surface.Plane().Position()), "", ()
        case "Cylinder":
            return row(CYLINDER, surface.Cylinder().Position(), surface.Cylinder().Radius()), "", ()
        case "Cone":
            cone = surface.Cone()
            return row(CONE, cone.Position(), cone.RefRadius(), cone.SemiAngle()), "", ()
        case "Sphere":
            return row(SPHERE, surface.Sphere().Position(), surface.Sphere().Radius()), "", ()
        case "Torus":
            torus = surface.Torus()
            return row(SMOOTH, torus.Position()), _NAMES[kind], (torus.MajorRadius(), torus.MinorRadius())
    # IGES writers give even planes as splines.
    if (flat := GeomLib_IsPlanarSurface(BRep_Tool.Surface_s(face), 1e-6)).IsPlanar():
        return row(PLANE, flat.Plan().Position()), "", ()
    return (SMOOTH, 0, 0, 0, 0, 0, 1, 0, 0), _NAMES.get(kind, "other"), ()
