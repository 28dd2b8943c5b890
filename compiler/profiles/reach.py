"""Runs a machine's own code for a small part and a large one, to find how far it goes and how hot and fast."""

import math

import numpy as np

from ..backends.filament import start_end_code
from ..backends.filament.safety import ROUNDING, flow_of
from ..backends.filament.simulator import NOZZLE, replay
from ..backends.filament.start_end_code import Extent
from ..process.extrusion import ExtrusionModel
from .draft import amount
from .faults import Refusal

MOST_OVERTRAVEL = 100.0  # mm: beyond that the code is for another bed
_LAYERS = 3
# Some vendors feed a little into a nozzle that is only warm, to take up a retraction.
_LEAST_WARMTH, _MOST_WARM_FEED = 130.0, 5.0  # degC, mm


def _extents(model: ExtrusionModel) -> list[Extent]:
    """A small part in the middle, and one that fills the bed."""
    thicknesses, size = np.full(_LAYERS, model.machine.layers[0]), model.machine.build_volume[:2]
    return [Extent(thicknesses, np.outer(shares, size)) for shares in ([0.45, 0.55], [0, 1])]


def reach_of(model: ExtrusionModel) -> dict[str, str]:
    """The limits that the machine must state for its own code to pass."""
    machine, (small, large) = model.machine, _extents(model)
    volume, origin = np.array(machine.build_volume), np.array([*machine.bed_origin, 0])
    runs = [("", start_end_code.rendered(model, "start_code", extent)) for extent in (small, large)]
    layers = (start_end_code.rendered_layers(model, key, small) for key in ("before_layer_code", "layer_code"))
    later = {start_end_code.rendered(model, "end_code", large), *(text for texts in layers for text in texts)}
    for x, y in large.first_layer + origin[:2]:
        runs += [(f"G1 X{x:f} Y{y:f} Z{small.thicknesses.sum():f}\n", text) for text in sorted(later)]
    aside = below = above = flow = 0.0
    hottest, coldest = np.zeros(2), machine.min_extrusion_temperature
    for approach, text in runs:
        run = replay(f"G90\nM83\n{approach}{text}".encode())
        if run.is_absurd:
            continue  # which the check reports
        places = run.moves[:, :3] - origin
        places[np.logical_and.accumulate(~run.moves[:, :2].any(axis=1)), :2] = 0
        aside = max(aside, np.maximum(-places, places - volume)[:, :2].max(initial=0))
        below = max(below, -places[:, 2].min(initial=0))
        above = max(above, places[:, 2].max(initial=0) - volume[2])
        flow = max(flow, flow_of(run, machine.filament_area).max(initial=0))
        hottest = np.fmax(hottest, np.nan_to_num(run.heaters[:, 1:]).max(axis=0, initial=0))
        cold = run.moves[(run.moves[:, 3] > 0) & (run.moves[:, NOZZLE] < machine.min_extrusion_temperature)]
        if len(cold) and cold[:, 3].sum() <= _MOST_WARM_FEED and cold[:, NOZZLE].min() >= _LEAST_WARMTH:
            coldest = min(coldest, float(cold[:, NOZZLE].min()))
    if aside > MOST_OVERTRAVEL:
        raise Refusal(f"its code goes {aside:.0f} mm off the bed", "check the bed's outline and the code in the slicer")
    if below > (deepest := machine.settings()["overtravel_z"].most):
        raise Refusal(f"its code goes {below:g} mm below the bed, and sff allows {deepest:g} mm")
    if above > (highest := machine.settings()["overtravel_top"].most):
        raise Refusal(f"its code goes {above:g} mm above its greatest height, and sff allows {highest:g} mm")
    found = {
        "overtravel": (math.ceil(aside - ROUNDING), 0.0, "mm"),
        "overtravel_z": (math.ceil(10 * (below - ROUNDING)) / 10, 0.0, "mm"),
        "overtravel_top": (math.ceil(10 * (above - ROUNDING)) / 10, 0.0, "mm"),
        "prime_flow": (math.ceil(flow), 0.0, "mm3/s"),
        "max_nozzle_temperature": (hottest[0], machine.max_nozzle_temperature, "degC"),
        "max_bed_temperature": (hottest[1], machine.max_bed_temperature, "degC"),
    }
    warm = {"prime_temperature": amount(coldest, "degC")} if coldest < machine.min_extrusion_temperature else {}
    return {key: amount(float(value), unit) for key, (value, usual, unit) in found.items() if value > usual} | warm


def check_code(model: ExtrusionModel) -> None:
    """As a build would."""
    extent = _extents(model)[0]
    position = np.array([*extent.first_layer[0], extent.thicknesses.sum()])
    start_end_code.start_code(model, extent)
    start_end_code.end_code(model, extent, position)
    for key in ("before_layer_code", "layer_code"):
        start_end_code.layer_codes(model, key, extent, [position] * _LAYERS)
