"""The time that a part takes under its own settings and parameters, apart from what a layer takes in any case."""

from collections.abc import Mapping

from ...ir.parameters import parameters_for, within
from ...process.model import Amount, Model, Parameters, Work
from .bound_part import BoundPart


def part_seconds(bound: BoundPart, model: Model, work: Mapping[float, Work], parameters: Parameters) -> Amount:
    """Of one copy. `model` and `parameters` are the part's, and `work` is by thickness, with no layers counted."""
    seconds = 0.0
    for share in bound.region_shares:
        own, values = model.for_regions(share.regions), within(share.regions, parameters)
        for thickness, (_, area, perimeter, skin, _) in work.items():
            amounts = Work(0.0, share.volume * area, share.surface * perimeter, share.surface * skin)
            seconds = seconds + own.seconds(thickness, amounts, values)
    return seconds


def extra_seconds(bound: BoundPart, model: Model, work: Mapping[float, Work], parameters: Parameters) -> Amount:
    """What one copy takes beyond its time under the plate's `model` and `parameters`. It may be negative."""
    own = part_seconds(bound, model.for_part(bound.part), work, parameters_for(bound.part, parameters))
    return own - sum(model.seconds(thickness, amounts, parameters) for thickness, amounts in work.items())
