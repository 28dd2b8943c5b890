"""Which class holds the settings of each process family."""

from .machines import LaserMachine, LaserResin, LiftMachine, Machine, MaskResin, Material, TiltMachine

MACHINES: dict[tuple[str, str | None], type[Machine]] = {
    ("laser", None): LaserMachine,
    ("mask", "tilt"): TiltMachine,
    ("mask", "lift"): LiftMachine,
}
MATERIALS: dict[str, type[Material]] = {"laser": LaserResin, "mask": MaskResin}
