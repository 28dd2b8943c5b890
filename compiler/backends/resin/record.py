"""What a resin file's `.probes` holds besides its survey: how its layers were checked, and what they held."""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from ...checks.findings import Judgement, Likeness
from ...checks.layer_checks import Limits
from ...geometry.core.arrays import Floats
from ...geometry.files.model import MAX_COORDINATE
from ...geometry.slicing.pixel_grid import REACH
from ..measuring.probe_file import opened_probes, within, write_probes
from ..measuring.survey import Survey
from ..output.build_folder import StagingDir


@dataclass(frozen=True)
class Terms:
    """The resolution and the allowances with which the file is verified."""

    pitch: float  # at which outlines become images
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
    likenesses: dict[str, Likeness]
    survey: Survey


def write_record(record: Record, staging: StagingDir, file: str) -> None:
    index = {name: asdict(getattr(record, name)) for name in ("terms", "limits", "judgement")}
    arrays = {f"likeness{at}": np.vstack(record.likenesses[part]) for at, part in enumerate(record.survey.parts)}
    tables = {name: array.astype("<f4") for name, array in ({"areas": record.areas} | arrays).items()}
    write_probes(staging, file, record.survey, index, tables)


def read_record(file: Path) -> Record:
    with opened_probes(file) as side:
        index, survey = side.index, side.survey()
        terms = {key: value for key, value in dict(index["terms"]).items() if key not in ("allowance", "reach")}
        tables = {part: side.array(f"likeness{at}", columns=(3,)) for at, part in enumerate(survey.parts)}
        record = Record(
            *(Terms(**terms), Limits(**index["limits"]), Judgement(**index["judgement"])),
            areas=side.array("areas").astype(float),
            likenesses={part: Likeness(*np.split(table, [2])) for part, table in tables.items()},
            survey=survey,
        )
        _check(record)
    return record


def _check(record: Record) -> None:
    """Raises ValueError unless each figure is one that a build could have written."""
    terms, limits = record.terms, record.limits
    for value, low, high in (
        *((terms.pitch, 0.005, REACH), (terms.material, 0, 1e30), (terms.share, 0, 1.01)),
        *((terms.volume_slack, 0, 1e30), (limits.thinnest_wall, 0, 2), (limits.ceiling, 0, REACH)),
        *((limits.gap or 0, 0, 100), (limits.narrowest_gap, 0, 2), (limits.overdraw, 0, 2)),
        *((edge, -3 * REACH, 3 * REACH) for edge in limits.room or ()),
    ):
        within(value, low, high)
    places = [points for likeness in record.likenesses.values() for points in likeness]
    places.append(np.array(record.judgement.modelled, float).reshape(-1, 3))
    if not (
        all((np.abs(points) <= 2 * MAX_COORDINATE).all() for points in places)
        and ((record.areas >= 0) & (record.areas <= 1e9)).all()
        and len(limits.room or ()) == 4
        and all(len(likeness.points) for likeness in record.likenesses.values())
        and isinstance(record.judgement.hollowed, list)
    ):
        raise ValueError
