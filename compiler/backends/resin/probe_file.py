"""Writes and reads the `.probes` file beside each resin file, so that `sff verify` needs neither spec nor parts."""

import json
import zipfile
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...checks.findings import Judgement, Likeness
from ...checks.layer_checks import Limits
from ...checks.probes import PROBE
from ...diagnostics import Code, fail
from ...geometry.core.arrays import Floats
from ...geometry.files.model import MAX_COORDINATE, Malformed
from ...geometry.files.npy import read_npy
from ...geometry.files.package import Package
from ...geometry.slicing.pixel_grid import REACH
from ..verifier import plain_file

_VERSION = 1
_FLOAT = np.dtype("<f4")


@dataclass(frozen=True)
class Terms:
    """The resolution and the allowances with which the file is verified."""

    pitch: float  # at which outlines become images
    allowance: float  # a pixel, or half the beam
    reach: float  # of a probe
    material: float  # the whole target's, as planned
    share: float  # of that, on this plate
    volume_slack: float  # what layers, pixels and overlapping supports can explain
    own_template: bool


@dataclass(frozen=True, eq=False)
class Record:
    terms: Terms
    limits: Limits
    judgement: Judgement
    areas: Floats  # of each layer, as built
    offsets: Floats  # of each layer's outlines
    likenesses: dict[str, Likeness]
    probes: dict[str, np.ndarray]


def record_name(file: str) -> str:
    return f".{file}.probes"


def write_record(record: Record, file: BinaryIO) -> None:
    """Writes a zip of one JSON file and of arrays in numpy's format."""
    index = {"version": _VERSION, "parts": list(record.probes)}
    index |= {name: asdict(getattr(record, name)) for name in ("terms", "limits", "judgement")}
    arrays = {"areas": record.areas.astype("<f4"), "offsets": record.offsets.astype("<f4")}
    for number, (part, probes) in enumerate(record.probes.items()):
        arrays |= {f"probes{number}": probes, f"likeness{number}": np.vstack(record.likenesses[part]).astype("<f4")}
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(undated("index.json"), json.dumps(index))
        for name, array in arrays.items():
            with archive.open(undated(f"{name}.npy"), "w") as entry:
                np.save(entry, array, allow_pickle=False)


def read_record(path: Path) -> Record:
    try:
        package = Package(plain_file(path).read_bytes())
        index = json.loads(package.read("index.json"))
        if index["version"] != _VERSION:
            raise fail(Code.STALE_FILE, f"`{path}` is from another version of sff", help="build it again")

        def array(name: str, dtype: np.dtype = _FLOAT, columns: tuple[int, ...] = ()) -> np.ndarray:
            found = read_npy(package.read(f"{name}.npy"), name)
            if found.dtype != dtype or not found.ndim or found.shape[1:] != columns:
                raise ValueError
            return found

        parts = list(enumerate(index["parts"]))
        record = Record(
            *(Terms(**index["terms"]), Limits(**index["limits"]), Judgement(**index["judgement"])),
            areas=array("areas"),
            offsets=array("offsets"),
            likenesses={part: Likeness(*np.split(array(f"likeness{at}", columns=(3,)), [2])) for at, part in parts},
            probes={part: array(f"probes{at}", PROBE) for at, part in parts},
        )
        if _is_sound(record):
            return replace(record, areas=record.areas.astype(float), offsets=record.offsets.astype(float))
        reason = "it is damaged"
    except OSError as error:
        reason = error.strerror or "it is damaged"
    except (Malformed, ValueError, KeyError, TypeError, RecursionError):
        reason = "it is damaged"
    help = "build again, or move the folder whole, with its hidden files"
    raise fail(Code.UNREADABLE_FILE, f"cannot read `{path}`: {reason}", help=help)


def _is_sound(record: Record) -> bool:
    """Whether each figure is one that a build could have written."""
    terms, limits, probes = record.terms, record.limits, record.probes.values()
    ranges: list[tuple[Any, float, float]] = [
        *((terms.pitch, 0.005, REACH), (terms.allowance, 0, REACH), (terms.reach, 1e-4, 3 * REACH)),
        *((terms.material, 0, 1e30), (terms.share, 0, 1.01), (terms.volume_slack, 0, 1e30)),
        *(
            (limits.thinnest_wall, 0, 2),
            (limits.ceiling, 0, REACH),
            *((e, -3 * REACH, 3 * REACH) for e in limits.room or ()),
        ),
    ]
    if not all(isinstance(value, int | float) and low <= value <= high for value, low, high in ranges):
        return False
    places = [*(each for likeness in record.likenesses.values() for each in likeness), *(e["point"] for e in probes)]
    places.append(np.array(record.judgement.modelled, float).reshape(-1, 3))
    sizes = [(record.areas, 1e9), (record.offsets, 2), *((each, 2 * MAX_COORDINATE) for each in places)]
    sizes += [(each[key], most) for each in probes for key, most in (("normal", 1.01), ("sag", MAX_COORDINATE))]
    return (
        all((np.abs(values) <= most).all() for values, most in sizes)
        and (record.areas.min(initial=0), len(record.offsets), len(limits.room or ())) == (0, len(record.areas), 4)
        and all(len(each.points) for each in record.likenesses.values())
        and isinstance(record.judgement.hollowed, list)
    )


def undated(name: str, compression: int = zipfile.ZIP_DEFLATED) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name)  # dated 1980
    entry.create_system, entry.external_attr, entry.compress_type = 3, 0o644 << 16, compression
    return entry
