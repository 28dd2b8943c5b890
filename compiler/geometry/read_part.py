"""Reads a part file of any format into its bodies, in mm."""

import re
import stat
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path, PurePath

import numpy as np

from ..diagnostics import Code, SffError, did_you_mean, fail, listing
from .core.tolerances import CHORD_ERROR
from .files.model import MAX_BYTES, MAX_COORDINATE, MAX_TRIANGLES, FileBody, Malformed, Model
from .files.stl import read_stl_model

_FORMATS = {
    **{".stl": "STL", ".obj": "OBJ", ".ply": "PLY", ".off": "OFF", ".3mf": "3MF", ".amf": "AMF"},
    **{".step": "STEP", ".stp": "STEP", ".iges": "IGES", ".igs": "IGES", ".unv": "UNV"},
}
# How each kind of file starts; used only to explain a failure.
_SIGNATURES = {
    "STL": rb"\s*solid\b.*?\bfacet\s+normal",
    "PLY": rb"ply\s+(format|comment)",
    "OFF": rb"(ST)?C?N?OFF\s",
    "STEP": rb"\s*ISO-10303-21",
    "IGES": rb"[^\n]{72}S[ 0]{6}1\s",
    "UNV": rb"\s*-1\s*\n\s*\d+\s*\n",
    "AMF": rb"\s*(<\?xml[^>]*>)?\s*<amf\b",
    "3MF": rb"PK\x03\x04.*\.model",
    "a zip": rb"PK\x03\x04",
    "gzip": rb"\x1f\x8b",
    "a web page": rb"\s*<(!doctype html|html)",
    "OBJ": rb"(.*\n)?v +[-\d.]\S* +[-\d.]\S* +[-\d.]",
}


def is_part_file(path: PurePath) -> bool:
    return path.suffix.lower() in _FORMATS


def declares_unit(path: Path) -> bool:
    return _FORMATS.get(path.suffix.lower()) in ("3MF", "AMF", "STEP", "IGES")


def is_cad(path: Path) -> bool:
    return _FORMATS.get(path.suffix.lower()) in ("STEP", "IGES")


def embedded_limits(path: Path) -> list[float]:
    """The limits of a STEP file's tolerances, read before tessellation. Faults are left for `read_model` to report."""
    if _FORMATS.get(path.suffix.lower()) != "STEP":
        return []
    from .cad import exchange, pmi

    try:
        return [each.limit for each in pmi.callouts(exchange.Exchange(_bytes(path))) if each.limit and each.limit > 0]
    except (Malformed, SffError):
        return []


def read_model(
    path: Path,
    unit_mm: float | None = None,
    object: str | None = None,
    chord_error: float = CHORD_ERROR,
    *,
    instance: int | None = None,
    helpers: bool = False,
) -> Model:
    """The bodies named `object`, or all that the file shows; of those, one `instance`, counted from 1.

    With `helpers`, a slicer's modifiers, support blockers and enforcers are among them.
    """
    data = _bytes(path)
    if (kind := _FORMATS.get(path.suffix.lower())) is None:
        help = f"export the part as one of {', '.join(dict.fromkeys(_FORMATS.values()))}"
        raise _unreadable(path, f"`{path.suffix or path.name}` is not a format that sff reads", help)
    try:
        model = _parse(path, kind, data, object, chord_error, helpers)
    except Malformed as error:
        raise _mislabelled(path, data, kind) or _unreadable(path, str(error), error.help) from None
    if unit_mm and model.unit_mm:
        help = "remove `units`; to resize the part, use `scale`"
        raise _unreadable(path, f"{kind} declares its own unit, so `units` does not apply", help)
    named = [each for each in _named(path, model, object) if len(each.mesh.triangles)]
    named = named if instance is None else _instance(path, named, object, instance)
    bodies = [body for body in named if not body.hidden or object == body.names[-1]] or named
    hidden = [f"the hidden body `{body.names[-1]}`" for body in named if body.hidden and body not in bodies]
    if all(each.negative or each.role for each in bodies):
        raise _mislabelled(path, data, kind) or _unreadable(path, "it has no triangles")
    if (count := sum(len(each.mesh.triangles) for each in bodies)) > MAX_TRIANGLES:
        raise _unreadable(path, f"it has {count:,} triangles, and the limit is {MAX_TRIANGLES:,}")
    if not (furthest := np.max([np.abs(each.mesh.bounds) for each in bodies])) <= MAX_COORDINATE:
        raise _unreadable(path, f"it has a coordinate of {furthest:.3g}")
    notes = (*model.notes, *hidden, *(note for body in bodies for note in body.notes))
    model = replace(model, bodies=tuple(bodies), notes=tuple(dict.fromkeys(notes)))
    return model.scaled(unit_mm) if unit_mm else model


def _instance(path: Path, bodies: list[FileBody], object: str | None, number: int) -> list[FileBody]:
    groups = instances_of(bodies)
    if number > len(groups):
        of = f" of `{object}`" if object else ""
        raise _unreadable(path, f"it has no instance {number}{of}: the last is {len(groups)}")
    return [body for body in bodies if body.group == groups[number - 1]]


def instances_of(bodies: Iterable[FileBody]) -> list[int]:
    """Their groups as `instance` counts them: in the file's order, and the hidden ones last."""
    built = (body for body in bodies if not (body.role or body.negative))
    return list(dict.fromkeys(body.group for body in sorted(built, key=lambda body: body.hidden)))


def one_volume(path: Path, model: Model, number: int) -> Model:
    """A volume of a project's object as a solid, whatever it is there for."""
    if len(instances_of(model.bodies)) > 1:
        help = "choose one with `object:` and `instance:`"
        raise _unreadable(path, "a volume is of one object, and these are several", help)
    if number > len(model.bodies):
        raise _unreadable(path, f"the object has no volume {number}: the last is {len(model.bodies)}")
    return replace(model, bodies=(replace(model.bodies[number - 1], negative=False, role=""),), notes=())


def one_plate(path: Path, model: Model, object: str | None) -> Model:
    """Refuses to take several plates of a project for one part. A named object is taken from its first plate."""
    plates: dict[str, list[str]] = {}
    for body in model.bodies:
        plates.setdefault(body.plate, []).append(body.names[0] if body.names else "")
    if len(plates) == 1:
        return model
    first, *others = plates
    if object is not None:
        bodies = tuple(body for body in model.bodies if body.plate == first)
        return replace(model, bodies=bodies).noting(f"the copies of `{object}` on {', '.join(others)}")
    notes = [f"{plate} has {listing(dict.fromkeys(names), 'and')}" for plate, names in plates.items()]
    help = (
        f'`sff init` writes a part for each object; or take one with `object: "{plates[first][0]}"`, '
        f'or a plate with `object: "{first}"`'
    )
    raise fail(
        Code.UNREADABLE_PART, f"`{path}` is a project of {len(plates)} plates, not one part", notes=notes, help=help
    )


def _bytes(path: Path) -> bytes:
    try:
        facts = path.stat()
        if not stat.S_ISREG(facts.st_mode):
            raise _unreadable(path, "it is a folder" if stat.S_ISDIR(facts.st_mode) else "it is not a file")
        if facts.st_size > MAX_BYTES:
            raise _unreadable(path, f"it has {facts.st_size:,} bytes, and the limit is {MAX_BYTES >> 30} GiB")
        data = path.read_bytes()
    except OSError as error:
        similar = did_you_mean(path.name, (each.name for each in path.parent.glob(f"*{path.suffix}")))
        raise _unreadable(path, str(error.strerror), similar) from None
    if not data:
        raise _unreadable(path, "it is empty")
    if data.startswith(b"version https://git-lfs"):
        raise _unreadable(path, "it is a Git LFS pointer, not the part", "fetch it with `git lfs pull`")
    return data


def _parse(path: Path, kind: str, data: bytes, object: str | None, chord_error: float, helpers: bool) -> Model:
    if kind == "STL":
        return read_stl_model(data, object)
    from .files import amf, obj, off, ply, threemf, unv

    if kind == "OBJ":
        return obj.read_obj(data, object)
    if kind in ("STEP", "IGES"):
        from .cad.load import read_cad

        return read_cad(path, data, kind, chord_error)
    if kind == "3MF":
        return threemf.read_3mf(data, helpers)
    return {"PLY": ply.read_ply, "OFF": off.read_off, "AMF": amf.read_amf, "UNV": unv.read_unv}[kind](data)


def _named(path: Path, model: Model, object: str | None) -> list[FileBody]:
    if object is None:
        return list(model.bodies)
    names = {name for each in model.bodies for name in each.names}
    if object not in names:
        help = did_you_mean(object, names) or ("`sff inspect` lists its objects" if names else "remove `object:`")
        raise _unreadable(path, f"it has no object `{object}`" if names else "it names no objects", help)
    return [each for each in model.bodies if object in each.names]


def _mislabelled(path: Path, data: bytes, expected: str) -> SffError | None:
    sample = data[:2048] + data[2048:][-4096:]
    found = next((kind for kind, start in _SIGNATURES.items() if re.match(start, sample, re.S | re.I)), None)
    if len(data) == 84 + 50 * int.from_bytes(data[80:84], "little"):
        found = "STL"
    if found in (None, expected) or (found == "a zip" and expected in ("3MF", "AMF")):
        return None
    suffix = next((suffix for suffix, kind in _FORMATS.items() if kind == found), None)
    help = "download the part itself" if found == "a web page" else "unpack it"
    help = f"rename it to `{path.with_suffix(suffix).name}`" if suffix else help
    return _unreadable(path, f"it is {found}, not {expected}", help)


def _unreadable(path: Path, reason: str, help: str = "") -> SffError:
    return fail(Code.UNREADABLE_PART, f"cannot read `{path}`: {reason}", help=help)
