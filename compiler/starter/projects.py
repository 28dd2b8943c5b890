"""The settings of a slicer's project as a whole: its presets, its filaments and its beds."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..diagnostics import SffError
from ..geometry.core.arrays import Floats
from ..geometry.files.model import Model
from ..geometry.files.slicer_project import PROJECT_SETTINGS
from ..profiles.config import Config
from ..profiles.draft import amount
from ..profiles.faults import Refusal
from ..profiles.presets import Preset, Raw
from ..profiles.read import read_presets

_BED_GAP, _WIDEST_GAP = 0.3, 100.0  # of its diagonal, and mm: between the beds of one PrusaSlicer project


@dataclass(frozen=True)
class Project:
    is_orca: bool
    presets: tuple[Preset, ...] = ()
    fault: str = ""  # why its settings could not be read

    def config(self, *overrides: Iterable[tuple[str, str]]) -> Config:
        """With the first filament."""
        values: dict[str, Raw] = {key: raw for preset in self.presets[::-1] for key, raw in preset.values.items()}
        return Config(values | {key: value for pairs in overrides for key, value in pairs}, self.is_orca)

    def is_resin(self, overrides: Iterable[tuple[str, str]] = ()) -> bool:
        config = self.config(overrides)
        return (config.text("printer_technology") or "SLA" * (config.text("hollowing_enable") == "1")) == "SLA"

    def layer(self) -> str:
        """Its thickness as a spec writes it, or empty if that is no number."""
        try:
            return amount(self.config().number("layer_height"), "mm")
        except Refusal:
            return ""

    def filament(self, number: int) -> tuple[str, str]:
        """The type and the colour of one, counted from 1. Either is empty if it is not known."""
        presets = [preset for preset in self.presets if preset.kind == "material"]
        if number > len(presets):
            return "", ""
        config = Config(presets[number - 1].values, self.is_orca)
        colour = re.match(r"#[0-9A-Fa-f]{6}", config.text("filament_colour"))
        return config.text("filament_type") * config.has("filament_type"), colour[0].lower() if colour else ""

    def beds(self, model: Model) -> list[str]:
        """The plate of each object. PrusaSlicer names none, and draws its beds side by side. Empty if there is one."""
        config = self.config()
        try:
            outline = np.array(config.points("bed_shape") * config.has("bed_shape"))
        except Refusal:
            return []
        if self.is_orca or len(outline) < 3 or not (size := np.ptp(outline, axis=0)).all():
            return []
        pitch, middle = size + min(_BED_GAP * math.hypot(*size), _WIDEST_GAP), outline.min(axis=0) + size / 2
        bounds = defaultdict[int, list[Floats]](list)
        for body in model.bodies:
            bounds[body.group] += [] if body.role or body.negative else list(body.mesh.bounds[:, :2])
        centres = (np.mean(bounds[group] or [middle], axis=0) for group in range(len(model.objects)))
        cells = [tuple(np.round((centre - middle) / pitch)[::-1]) for centre in centres]
        names = {cell: f"plate {number}" for number, cell in enumerate(sorted(set(cells)), 1)}
        return [names[cell] for cell in cells] if len(names) > 1 else []


def read_project(path: Path, model: Model) -> Project:
    is_orca = model.objects[0].is_orca
    try:
        return Project(is_orca, tuple(read_presets([path])) if PROJECT_SETTINGS in model.notes else ())
    except SffError as error:
        return Project(is_orca, fault=error.diagnostics[0].message)
