"""Which class holds the settings of each process family."""

from ..machines import Machine, Material
from .extrusion import ExtrusionMachine, Filament
from .jet import JetMachine, JetMaterial
from .sinter import Powder, SinterMachine
from .vat import LaserMachine, LaserResin, LiftMachine, MaskResin, TiltingVatMachine, TiltMachine

MACHINES: dict[tuple[str, str | None], type[Machine]] = {
    ("laser", None): LaserMachine,
    ("mask", "tilt"): TiltMachine,
    ("mask", "lift"): LiftMachine,
    ("mask", "tilting_vat"): TiltingVatMachine,
    ("extrusion", None): ExtrusionMachine,
    ("jet", None): JetMachine,
    ("sinter", None): SinterMachine,
}
MATERIALS: dict[str, type[Material]] = {
    "laser": LaserResin,
    "mask": MaskResin,
    "extrusion": Filament,
    "jet": JetMaterial,
    "sinter": Powder,
}
