"""What a build leaves beside each vat file, so that `sff verify` needs neither the spec nor the parts."""

import json
import zipfile
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..diagnostics import Code, fail
from ..geometry.arrays import Floats
from ..toolpaths.checks import Limits
from ..toolpaths.findings import Judgement, Likeness

_VERSION = 1


@dataclass(frozen=True)
class Terms:
    """What the file is judged by."""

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
    """A zip of one JSON file and arrays in numpy's format."""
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
        with zipfile.ZipFile(path) as archive:
            index = json.loads(archive.read("index.json"))
            if index["version"] != _VERSION:
                raise fail(Code.STALE_FILE, f"`{path}` is from another version of sff", help="build it again")

            def array(name: str) -> np.ndarray:
                return np.asarray(np.load(archive.open(f"{name}.npy"), allow_pickle=False))

            parts = list(enumerate(index["parts"]))
            return Record(
                *(Terms(**index["terms"]), Limits(**index["limits"]), Judgement(**index["judgement"])),
                areas=array("areas").astype(float),
                offsets=array("offsets").astype(float),
                likenesses={part: Likeness(*np.split(array(f"likeness{at}").astype(float), [2])) for at, part in parts},
                probes={part: array(f"probes{at}") for at, part in parts},
            )
    except (OSError, *ZIP_FAULTS, KeyError, TypeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is damaged"
        help = "build again, or move the folder whole, with its hidden files"
        raise fail(Code.UNREADABLE_FILE, f"cannot read `{path}`: {reason}", help=help) from None


# What zipfile raises on a damaged archive.
ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError)


def undated(name: str, compression: int = zipfile.ZIP_DEFLATED) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name)  # dated 1980
    entry.create_system, entry.external_attr, entry.compress_type = 3, 0o644 << 16, compression
    return entry
