"""Writes and reads the `.probes` file beside a machine file: a zip of one JSON file and of arrays in numpy's format."""

import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...checks.gauges import Gauge
from ...checks.probes import PROBE
from ...diagnostics import Code, fail
from ...geometry.files.model import MAX_COORDINATE, Malformed
from ...geometry.files.npy import read_npy
from ...geometry.files.package import Package
from ...geometry.slicing.pixel_grid import REACH
from ..output.build_folder import StagingDir
from ..output.zip_members import undated
from ..verifier import plain_file
from .survey import PartSurvey, Survey

_VERSION = 1
_FLOAT = np.dtype("<f4")


def probes_name(file: str) -> str:
    return f".{file}.probes"


def write_probes(
    staging: StagingDir, file: str, survey: Survey, more: Mapping[str, Any] = {}, tables: Mapping[str, np.ndarray] = {}
) -> None:
    """A format may keep `more` in the index, and further `tables`."""
    index = {"version": _VERSION, "parts": list(survey.parts), **more}
    index["terms"] = {**more.get("terms", {}), "allowance": survey.allowance, "reach": survey.reach}
    index["gauges"] = [[gauge._asdict() for gauge in part.gauges] for part in survey.parts.values()]
    arrays = dict(tables)
    for number, part in enumerate(survey.parts.values()):
        arrays |= {f"probes{number}": part.probes, f"offsets{number}": part.offsets.astype(_FLOAT)}
    with staging.open(probes_name(file)) as side, zipfile.ZipFile(side, "w") as archive:
        archive.writestr(undated("index.json"), json.dumps(index))
        for name, array in arrays.items():
            with archive.open(undated(f"{name}.npy"), "w") as entry:
                np.save(entry, array, allow_pickle=False)


class ProbeFile:
    """Whatever is read raises ValueError unless it is something that a build could have written."""

    def __init__(self, path: Path) -> None:
        self._package = Package(plain_file(path).read_bytes())
        self.index = json.loads(self._package.read("index.json"))
        if self.index["version"] != _VERSION:
            raise fail(Code.STALE_FILE, f"`{path}` is from another version of sff", help="build it again")

    def array(self, name: str, dtype: np.dtype = _FLOAT, columns: tuple[int, ...] = ()) -> np.ndarray:
        found = read_npy(self._package.read(f"{name}.npy"), name)
        if found.dtype != dtype or not found.ndim or found.shape[1:] != columns:
            raise ValueError
        return found

    def survey(self) -> Survey:
        terms = self.index["terms"]
        parts = {name: self._part(number) for number, name in enumerate(self.index["parts"])}
        return Survey(within(terms["reach"], 1e-4, 3 * REACH), within(terms["allowance"], 0, REACH), parts)

    def _part(self, number: int) -> PartSurvey:
        is_own = "gauges" in self.index  # before that, the parts of a plate had the same offsets
        probes, offsets = self.array(f"probes{number}", PROBE), self.array(f"offsets{number}" if is_own else "offsets")
        sizes = ((probes["point"], 2 * MAX_COORDINATE), (probes["normal"], 1.01), (probes["sag"], MAX_COORDINATE))
        if not all((np.abs(values) <= most).all() for values, most in (*sizes, (offsets, 2))):
            raise ValueError
        gauges = map(_gauge, self.index["gauges"][number] if is_own else ())
        return PartSurvey(probes, offsets.astype(float), tuple(gauges))


def _gauge(fields: Mapping[str, Any]) -> Gauge:
    x, y, z = (within(value, -1.01, 1.01) for value in fields["direction"])
    faces, others = (tuple(int(within(face, 0, 2**31)) for face in fields[key]) for key in ("faces", "others"))
    if not faces:
        raise ValueError
    index, growth = int(within(fields["requirement"], 0, 2**31)), int(within(fields["growth"], -2, 2))
    return Gauge(index, faces, others, (x, y, z), growth, within(fields["master"], -REACH, 3 * REACH))


def within(value: object, low: float, high: float) -> float:
    if not (isinstance(value, int | float) and low <= value <= high):
        raise ValueError
    return value


@contextmanager
def opened_probes(file: Path) -> Iterator[ProbeFile]:
    """Those of a machine file. A fault in reading them becomes an error that says so."""
    path = file.with_name(probes_name(file.name))
    try:
        yield ProbeFile(path)
        return
    except OSError as error:
        reason = error.strerror or "it is damaged"
    except (Malformed, ValueError, LookupError, TypeError, RecursionError):
        reason = "it is damaged"
    help = "build again, or move the folder whole, with its hidden files"
    raise fail(Code.UNREADABLE_FILE, f"cannot read `{path}`: {reason}", help=help)
