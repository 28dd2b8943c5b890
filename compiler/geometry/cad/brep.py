"""Reads a CAD file's boundary representation (B-rep) with Open CASCADE, and sews loose faces into shells."""

import io
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from OCP.BRepBuilderAPI import BRepBuilderAPI_Sewing
from OCP.IFSelect import IFSelect_RetDone
from OCP.IGESCAFControl import IGESCAFControl_Reader
from OCP.STEPCAFControl import STEPCAFControl_Reader
from OCP.StepShape import StepShape_FaceSurface, StepShape_ManifoldSolidBrep
from OCP.TCollection import TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name
from OCP.TDF import TDF_ChildIterator, TDF_Label
from OCP.TDocStd import TDocStd_Document
from OCP.TopAbs import TopAbs_COMPOUND, TopAbs_FACE, TopAbs_SHELL, TopAbs_SOLID
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS_Iterator
from OCP.XCAFDoc import XCAFDoc_DocumentTool, XCAFDoc_ShapeTool

from ..files.model import MAX_INSTANCES, MAX_NESTING, Malformed, Model
from .bodies import MARK, SOLID_KINDS
from .facets import Faceter, Shape, compound, diagonal, inside, is_closed
from .outside import forget_other_files

# Loose faces are sewn across the narrowest of these shares of the diagonal that closes them.
_SEAMS = (1e-6, 1e-5, 1e-4, 3e-4)
_UNNAMED = ("", "SOLID", "SHELL", "FACE", "COMPOUND", "ASSEMBLY")  # what Open CASCADE calls those with no name
_FACE_NAME = re.compile(rb"#(\d+)\s*=\s*(ADVANCED_FACE|FACE_SURFACE)\s*\(\s*(?:\$|(?:'[^']*+')++)")
_SOLID_NAME = re.compile(rb"#(\d+)\s*=\s*(%b)\s*\(\s*(?:\$|(?:'[^']*+')++)" % SOLID_KINDS.encode())


def read_step(data: bytes, chord_error: float, trace: bool, trace_solids: bool) -> tuple[Model, dict[int, list[int]]]:
    """The file's model. With `trace`, also which of the model's faces each face entity became.

    With `trace_solids`, the last name of each solid body is the mark of its entity.
    """
    # The binding cannot tell an entity's number, so each face is given it as a name.
    data = _FACE_NAME.sub(rb"#\1=\2('\1'", data) if trace else data
    data = _SOLID_NAME.sub(rb"#\1=\2('\1'", data) if trace_solids else data
    reader = STEPCAFControl_Reader()
    for unwanted in (reader.SetGDTMode, reader.SetViewMode, reader.SetColorMode, reader.SetLayerMode):
        unwanted(False)
    if reader.ReadStream("part", io.BytesIO(data)) != IFSelect_RetDone:
        raise Malformed("its text is not valid STEP")
    forget_other_files(reader.Reader().WS())
    model, faceter = _model(reader, chord_error, _solid_marks(reader) if trace_solids else lambda _: ())
    results, found = reader.Reader().WS().TransferReader(), defaultdict[int, list[int]](list)
    for face, rows in faceter.faces() if trace else ():
        entity = results.EntityFromShapeResult(face, 1)
        if isinstance(entity, StepShape_FaceSurface) and (name := entity.Name().ToCString()).isdecimal():
            found[int(name)] += rows
    return model, found


def _solid_marks(reader: Any) -> Callable[[Shape], tuple[str, ...]]:
    known: dict[object, tuple[str, ...]] = {}  # the search is slow, and an assembly repeats its solids

    def mark(solid: Shape) -> tuple[str, ...]:
        if (key := solid.TShape()) not in known:
            entity = reader.Reader().WS().TransferReader().EntityFromShapeResult(solid.Located(TopLoc_Location()), 1)
            name = entity.Name().ToCString() if isinstance(entity, StepShape_ManifoldSolidBrep) else ""
            known[key] = (MARK + name,) if name.isdecimal() else ()
        return known[key]

    return mark


def read_iges(path: Path, chord_error: float) -> Model:
    reader = IGESCAFControl_Reader()
    if reader.ReadFile(str(path)) != IFSelect_RetDone:
        raise Malformed("its text is not valid IGES")
    return _model(reader, chord_error, lambda _: ())[0]


def _model(reader: Any, chord_error: float, mark: Callable[[Shape], tuple[str, ...]]) -> tuple[Model, Faceter]:
    document = TDocStd_Document(TCollection_ExtendedString("XmlXCAF"))
    XCAFDoc_DocumentTool.SetLengthUnit_s(document, 0.001)
    reader.SetNameMode(True)
    reader.Transfer(document)
    tops = filter(XCAFDoc_ShapeTool.IsFree_s, _children(XCAFDoc_DocumentTool.ShapesLabel_s(document.Main())))
    solids: list[tuple[Shape, tuple[str, ...]]] = []
    groups: list[list[Shape]] = []
    instances: list[int] = []  # by solid
    for count, (shape, names) in enumerate(leaf for top in tops for leaf in _leaves(top, TopLoc_Location(), ())):
        if count > MAX_INSTANCES:
            raise Malformed(f"its assemblies expand to more than {MAX_INSTANCES:,} objects")
        solids += [(solid, (*names, *mark(solid))) for solid in inside(shape, TopAbs_SOLID)]
        instances += [count] * (len(solids) - len(instances))
        groups += filter(None, _groups(shape))
    if not solids and not groups:
        raise Malformed(
            "it has no solids and no surfaces", "if it is an assembly of other files, export it as one file"
        )
    shells = _shells(groups)
    # Beside solids, open surfaces are construction geometry.
    spare = [each for each in shells if solids and not is_closed(each)]
    bodies = solids + [(each, ()) for each in shells if not any(each is other for other in spare)]
    faceter = Faceter(compound([shape for shape, _ in bodies]), chord_error)
    model = faceter.model(bodies, is_oriented=bool(solids))
    instances += [-1] * (len(bodies) - len(solids))  # sewn shells belong to no product
    numbered = (replace(body, group=group) for body, group in zip(model.bodies, instances))
    model = replace(model, bodies=tuple(numbered))
    if faces := sum(len(inside(each, TopAbs_FACE)) for each in spare):
        model = model.noting(f"{faces} {'face that is' if faces == 1 else 'faces that are'} in no solid")
    return model, faceter


def _children(label: Any) -> Iterator[Any]:
    children = TDF_ChildIterator(label)
    while children.More():
        if XCAFDoc_ShapeTool.IsShape_s(children.Value()):
            yield children.Value()
        children.Next()


def _leaves(label: Any, place: Any, names: tuple[str, ...]) -> Iterator[tuple[Shape, tuple[str, ...]]]:
    if len(names) > 2 * MAX_NESTING:
        raise Malformed(f"its components nest more than {MAX_NESTING} deep")
    name, referred = TDataStd_Name(), TDF_Label()
    if XCAFDoc_ShapeTool.GetReferredShape_s(label, referred):
        yield from _leaves(referred, place.Multiplied(XCAFDoc_ShapeTool.GetLocation_s(label)), names)
        return
    is_named = label.IsAttribute(name.GetID_s()) and label.FindAttribute(name.GetID_s(), name)
    names = (*names, name.Get().ToExtString() if is_named else "")
    if XCAFDoc_ShapeTool.IsAssembly_s(label):
        for component in filter(XCAFDoc_ShapeTool.IsComponent_s, _children(label)):
            yield from _leaves(component, place, names)
    else:
        yield XCAFDoc_ShapeTool.GetShape_s(label).Moved(place), tuple(each for each in names if each not in _UNNAMED)


def _groups(shape: Shape) -> Iterator[list[Shape]]:
    """The faces that are in no solid, as the file groups them."""
    if shape.ShapeType() != TopAbs_COMPOUND:
        yield inside(shape, TopAbs_FACE, unless_in=TopAbs_SOLID)
        return
    members, faces = TopoDS_Iterator(shape), []
    while members.More():
        if members.Value().ShapeType() == TopAbs_FACE:
            faces.append(members.Value())
        else:
            yield from _groups(members.Value())
        members.Next()
    yield faces


def _shells(groups: list[list[Shape]]) -> list[Shape]:
    """Sews each group that closes by itself, and then the rest. Sewing all at once would fuse bodies that touch."""
    closed, loose = [], []
    for faces in groups:
        if len(faces) > 1 and len(groups) > 1 and all(map(is_closed, shells := list(_sewn(faces)))):
            closed += shells
        else:
            loose += faces
    return [*closed, *(_sewn(loose) if loose else ())]


def _sewn(faces: list[Shape]) -> Iterator[Shape]:
    """Sews faces together. Yields the shells, and then the faces that joined none."""
    whole, tries = compound(faces), []
    for share in _SEAMS:
        sewing = BRepBuilderAPI_Sewing(share * diagonal(whole))
        sewing.Add(whole)
        sewing.Perform()
        tries.append((sewing.NbFreeEdges(), sewing.SewedShape()))
        if not sewing.NbFreeEdges():
            break
    _, sewn = min(tries, key=lambda each: each[0])
    yield from inside(sewn, TopAbs_SHELL)
    yield from inside(sewn, TopAbs_FACE, unless_in=TopAbs_SHELL)
