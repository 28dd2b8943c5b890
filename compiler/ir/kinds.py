"""The kinds of requirement. A kind is a row here; the passes and the virtual CMM go by its fields, not its name."""

from dataclasses import dataclass, replace
from typing import Literal

MAX_DATUMS = 3  # of a frame

_DIRECTED = ("planar", "cylindrical", "conical")  # with a normal or an axis
_ROUND = ("cylindrical", "conical", "spherical")
_FITTED = ("planar", *_ROUND)

# How `sff verify` gets one face's error from its deviations:
#   mean     their mean size about their mean, which is Ra
#   spread   highest less lowest
#   zone     twice the largest, since the zone is centred on the drawing
#   form     their spread about the best-fitting copy of the face
#   lean     how far the best fit is turned
#   offset   how far the best fit is turned and shifted
#   lines    the form of its least straight line
#   rings    their greatest spread around one circle about the datum's axis
#   median   how far the middle between opposite faces is turned and shifted
#   size     a diameter or a distance, which lies in a zone and is no deviation of one face
Measure = Literal["mean", "spread", "zone", "form", "lean", "offset", "lines", "rings", "median", "size"]


@dataclass(frozen=True)
class Kind:
    goal: Literal["accuracy", "finish"]
    measure: Measure
    measure_on_plane: Measure | None = None  # where that differs
    surfaces: tuple[str, ...] = ()  # that it and its datum may name; empty for any
    needs_datum: bool = False
    allows_datum: bool = False  # without needing one
    from_datum: bool = False  # whether it is measured after the part is aligned to its datums
    about_axis: bool = False  # whether a datum must have an axis, about which the face is drawn
    datum_angle: float | None = None  # degrees at which the face must be drawn to its datum
    per_face: bool = False  # whether each face is scored by itself, and not only the worst
    is_roughness: bool = False  # whether surface texture and support marks count
    on_facets: bool = False  # whether it is defined on the facets, and not on the surface that they stand for
    facet_gain: float = 0.0  # times the sag of a round face's facets
    landing_gain: float = 0.0  # times the distance from a level face to the nearest layer boundary
    datum_lands: bool = False  # whether that distance counts for a level datum too

    @property
    def is_size(self) -> bool:
        return self.measure == "size"


_RUNOUT = Kind("accuracy", "rings", needs_datum=True, from_datum=True, about_axis=True, facet_gain=1, landing_gain=1)
_PROFILE = Kind("accuracy", "zone", allows_datum=True, from_datum=True, facet_gain=2, landing_gain=2, datum_lands=True)


KINDS = {
    "finish": Kind("finish", "mean", per_face=True, is_roughness=True),
    "cusp": Kind("finish", "spread", per_face=True, on_facets=True),
    "flatness": Kind("accuracy", "form", surfaces=("planar",), landing_gain=1),
    "circularity": Kind("accuracy", "form", surfaces=_ROUND, facet_gain=1, landing_gain=1),
    "cylindricity": Kind("accuracy", "form", surfaces=("cylindrical",), facet_gain=1, landing_gain=1),
    "profile": _PROFILE,
    "line_profile": _PROFILE,
    "straightness": Kind("accuracy", "lines", surfaces=_DIRECTED, facet_gain=1, landing_gain=1),
    "parallelism": Kind("accuracy", "lean", "spread", _DIRECTED, needs_datum=True, datum_angle=0, landing_gain=1),
    "perpendicularity": Kind("accuracy", "lean", "spread", _DIRECTED, needs_datum=True, datum_angle=90, landing_gain=1),
    "angularity": Kind("accuracy", "lean", "spread", _DIRECTED, needs_datum=True, landing_gain=1),
    "concentricity": Kind("accuracy", "offset", surfaces=_ROUND, needs_datum=True, from_datum=True, landing_gain=1),
    "position": Kind("accuracy", "offset", "zone", needs_datum=True, from_datum=True, landing_gain=2, datum_lands=True),
    "symmetry": Kind(
        "accuracy", "median", surfaces=_FITTED, needs_datum=True, from_datum=True, landing_gain=2, datum_lands=True
    ),
    "runout": _RUNOUT,
    "total_runout": replace(_RUNOUT, measure="spread"),
    "diameter": Kind("accuracy", "size", surfaces=("cylindrical", "spherical"), facet_gain=2),
    "distance": Kind("accuracy", "size", surfaces=_FITTED, needs_datum=True, landing_gain=1, datum_lands=True),
}
TOLERANCE_KINDS = tuple(name for name, kind in KINDS.items() if kind.goal == "accuracy")
FINISH_KINDS = tuple(name for name, kind in KINDS.items() if kind.goal == "finish")
DATUM_KINDS = tuple(name for name, kind in KINDS.items() if kind.needs_datum or kind.allows_datum)
SIZE_KINDS = tuple(name for name, kind in KINDS.items() if kind.is_size)
