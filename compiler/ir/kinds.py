"""The kinds of requirement. A kind is a row here; the passes and the virtual CMM go by its fields, not its name."""

from dataclasses import dataclass
from typing import Literal

_DIRECTED = ("planar", "cylindrical", "conical")  # with a normal or an axis
_ROUND = ("cylindrical", "conical", "spherical")

# How `sff verify` gets one face's error from its deviations:
#   mean     their mean size about their mean, which is Ra
#   spread   highest less lowest
#   zone     twice the largest, since the zone is centred on the drawing
#   form     their spread about the best-fitting copy of the face
#   lean     how far the best fit is turned
#   offset   how far the best fit is turned and shifted
Measure = Literal["mean", "spread", "zone", "form", "lean", "offset"]


@dataclass(frozen=True)
class Kind:
    goal: Literal["accuracy", "finish"]
    measure: Measure
    measure_on_plane: Measure | None = None  # where that differs
    surfaces: tuple[str, ...] = ()  # that it and its datum may name; empty for any
    needs_datum: bool = False
    datum_angle: float | None = None  # degrees at which the face must be drawn to its datum
    per_face: bool = False  # whether each face is scored by itself, and not only the worst
    is_roughness: bool = False  # whether surface texture and support marks count
    on_facets: bool = False  # whether it is defined on the facets, and not on the surface that they stand for
    facet_gain: float = 0.0  # times the sag of a round face's facets
    landing_gain: float = 0.0  # times the distance from a level face to the nearest layer boundary
    datum_lands: bool = False  # whether that distance counts for a level datum too


KINDS = {
    "finish": Kind("finish", "mean", per_face=True, is_roughness=True),
    "cusp": Kind("finish", "spread", per_face=True, on_facets=True),
    "flatness": Kind("accuracy", "form", surfaces=("planar",), landing_gain=1),
    "circularity": Kind("accuracy", "form", surfaces=_ROUND, facet_gain=1, landing_gain=1),
    "cylindricity": Kind("accuracy", "form", surfaces=("cylindrical",), facet_gain=1, landing_gain=1),
    "profile": Kind("accuracy", "zone", facet_gain=2, landing_gain=2),
    "parallelism": Kind("accuracy", "lean", "spread", _DIRECTED, needs_datum=True, datum_angle=0, landing_gain=1),
    "perpendicularity": Kind("accuracy", "lean", "spread", _DIRECTED, needs_datum=True, datum_angle=90, landing_gain=1),
    "concentricity": Kind("accuracy", "offset", surfaces=_ROUND, needs_datum=True, landing_gain=1),
    "position": Kind("accuracy", "offset", "zone", needs_datum=True, landing_gain=2, datum_lands=True),
}
TOLERANCE_KINDS = tuple(name for name, kind in KINDS.items() if kind.goal == "accuracy")
FINISH_KINDS = tuple(name for name, kind in KINDS.items() if kind.goal == "finish")
DATUM_KINDS = tuple(name for name, kind in KINDS.items() if kind.needs_datum)
