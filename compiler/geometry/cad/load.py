"""Loads a STEP or IGES file as bodies with exact faces. The text is checked before Open CASCADE sees it."""

import re
from collections import defaultdict
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import cast

import numpy as np

from ...diagnostics import missing_extra
from ..files.assembly import Node, flattened
from ..files.model import Malformed, Model
from . import pmi
from .bodies import Solids
from .dimensions import dimensions
from .exchange import Exchange, references
from .worker import in_worker


def read_cad(path: Path, data: bytes, kind: str, chord_error: float) -> Model:
    file = checked_step(data) if kind == "STEP" else None
    if file is None:
        _check_iges(data)
    if not find_spec("OCP"):
        raise missing_extra("cad", f"reading `{path}`")
    if file is None:
        return cast(Model, in_worker("read_iges", path.absolute(), chord_error))
    callouts, sizes, solids = pmi.callouts(file), dimensions(file), Solids(file)
    result: tuple[Model, dict[int, list[int]]] = in_worker(
        "read_step", data, chord_error, bool(callouts or sizes), solids.need_tracing
    )
    model, rows = result
    # A body with a name of its own is an instance by itself.
    groups: dict[object, int] = {}
    bodies = (
        replace(body, group=groups.setdefault((body.group, body.names), len(groups)))
        for body in map(solids.labelled, model.bodies)
    )
    model = replace(model, bodies=tuple(bodies))

    def placed(faces: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted({row for face in faces for row in rows[face]}))

    tolerances = (
        replace(
            each,
            faces=placed(each.faces),
            datums=tuple((label, placed(faces)) for label, faces in each.datums),
            lost=sum(not rows[face] for face in each.faces),
        )
        for each in callouts
    )
    placed_sizes = (
        replace(size, ends=tuple(map(placed, size.ends)), beside_edges=placed(size.beside_edges)) for size in sizes
    )
    elsewhere = (file.attributes(each, "DOCUMENT")[0] for each in file.numbers("DOCUMENT_FILE"))
    notes = (f"`{each}`, a file that it refers to" for each in elsewhere if re.search(r"\.ste?p$", str(each), re.I))
    return replace(model, tolerances=tuple(tolerances), dimensions=tuple(placed_sizes), notes=(*model.notes, *notes))


def checked_step(data: bytes) -> Exchange:
    file, inside = Exchange(data), defaultdict(list)
    for usage in file.numbers("NEXT_ASSEMBLY_USAGE_OCCURRENCE"):
        if len(ends := references(file.attributes(usage, "PRODUCT_DEFINITION_RELATIONSHIP"))) == 2:
            inside[ends[0]].append((ends[1], np.eye(4), False))
    # Every assembly hangs from a top one, unless it is in a cycle.
    tops = inside.keys() - {child for children in inside.values() for child, _, _ in children}
    seen: set[int] = set()

    def node(number: int) -> Node[int]:
        seen.add(number)
        return Node(f"#{number}", (), inside.get(number, ()))

    flattened([(each, np.eye(4)) for each in sorted(tops)], node)
    flattened([(each, np.eye(4)) for each in sorted(inside.keys() - seen)], node)
    return file


def _check_iges(data: bytes) -> None:
    lines = data.rstrip(b"\0\x1a \r\n").splitlines()
    if not lines or lines[0][72:73] != b"S":
        raise Malformed("its first line has no `S` in column 73, so it is not text IGES")
    if len(lines) > 1 and lines[-1][72:73] != b"T":
        raise Malformed(f"it ends at line {len(lines)}, before its terminate section")
    for section, declared in re.findall(rb"([DP]) *(\d+)", lines[-1][:32]) if len(lines) > 1 else ():
        if (held := sum(each[72:73] == section for each in lines)) != int(declared):
            raise Malformed(f"its section {section.decode()} has {held} lines, where its end declares {int(declared)}")
