"""One model for each process family. Passes ask a model, and never which machine it stands for."""

from collections.abc import Callable

from ..diagnostics import Report
from ..ir.job import Target
from ..ir.processes.vat import MaskMachine
from .extrusion import ExtrusionModel
from .jet import JetModel
from .laser import LaserModel
from .mask import mask_models
from .model import Model
from .sinter import SinterModel

_MODELS: dict[str, Callable[[Target, tuple[float, ...]], Model]] = {
    "extrusion": ExtrusionModel,
    "jet": JetModel,
    "laser": LaserModel,
    "sinter": SinterModel,
}


def models_for(target: Target, report: Report) -> list[Model]:
    """One model for each set of thicknesses that a build may mix."""
    machine = target.machine
    choices: list[tuple[float, ...]] = [(each,) for each in machine.layers]
    if machine.variable_layers:
        choices = [machine.layers]
    if isinstance(machine, MaskMachine):
        return mask_models(target, choices, report)
    return [_MODELS[machine.process](target, each) for each in choices]
