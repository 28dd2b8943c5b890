"""One model for each process family. Passes ask a model, and never which machine it stands for."""

from ..diagnostics import Report
from ..ir.extrusion import ExtrusionMachine
from ..ir.job import Target
from ..ir.machines import LaserMachine
from .extrusion import ExtrusionModel
from .laser import LaserModel
from .mask import mask_models
from .model import Model


def models_for(target: Target, report: Report) -> list[Model]:
    """One model for each set of thicknesses that a build may mix."""
    machine = target.machine
    choices: list[tuple[float, ...]] = [(each,) for each in machine.layers]
    if machine.variable_layers:
        choices = [machine.layers]
    if isinstance(machine, LaserMachine):
        return [LaserModel(target, each) for each in choices]
    if isinstance(machine, ExtrusionMachine):
        return [ExtrusionModel(target, each) for each in choices]
    return mask_models(target, choices, report)
