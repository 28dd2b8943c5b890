"""The rules of a filament target that span several settings."""

from dataclasses import replace

from ..diagnostics import Code, fail, listing
from ..ir.job import Target
from ..ir.machines import Machine, Material
from ..ir.processes.bambu import MODEL_IDS, model_id
from ..ir.processes.extrusion import ExtrusionMachine, Filament
from ..ir.settings import Basis
from .blocks import BlockBody

_HEATER_MARGIN = 5.0  # degC by which a built-in machine's limits are under those at which its firmware shuts down


def within_heater_limits(machine: Machine, material: Material) -> Material:
    """Lowers a built-in material's temperatures where only a machine's margin forbids them."""
    if not (isinstance(machine, ExtrusionMachine) and isinstance(material, Filament)):
        return material
    for heater in ("nozzle", "bed"):
        most = getattr(machine, f"max_{heater}_temperature")
        for key in (f"{heater}_temperature", f"first_{heater}_temperature"):
            is_in_margin = most < (getattr(material, key) or 0) <= most + _HEATER_MARGIN
            if is_in_margin and (origin := material.origins[key]).span.source.built_in:
                origins = {**material.origins, key: replace(origin, basis=Basis.DERIVED)}
                material = replace(material, origins=origins).overridden({key: most})
    return material


def check_filament_target(target: Target, body: BlockBody) -> None:
    assert isinstance(target.machine, ExtrusionMachine) and isinstance(target.material, Filament)
    _check_settings(target.machine, target.material)
    check_bead(target)
    if target.machine.dialect == "bambu":
        _check_bambu(target.machine)
    if target.machine.file_format.project:
        _check_project(target.machine, target)


def check_bead(target: Target) -> None:
    machine = target.machine
    assert isinstance(machine, ExtrusionMachine)
    if machine.layers[-1] >= machine.bead_width.low:
        message = f"a bead {machine.bead_width.low:g} mm wide cannot be {machine.layers[-1]:g} mm thick"
        help = "use thinner layers or a wider bead"
        raise fail(Code.OUT_OF_RANGE, message, machine.origins["layers"].span, help=help)


def _check_settings(machine: ExtrusionMachine, filament: Filament) -> None:
    def require(holds: bool, owner: Machine | Material, key: str, message: str, help: str = "") -> None:
        if not holds:
            raise fail(Code.OUT_OF_RANGE, message, owner.origins[key].span, help=help)

    walls, width, name = machine.walls, machine.bead_width, machine.name
    require(walls.low % 1 == walls.high % 1 == 0, machine, "walls", "`walls` must be a whole number")
    least, most = 0.75 * machine.nozzle, 2 * machine.nozzle
    message = f"a nozzle of {machine.nozzle:g} mm lays beads from {least:g} to {most:g} mm wide"
    require(least - 1e-9 <= width.low and width.high <= most + 1e-9, machine, "bead_width", message, "set `bead_width`")
    message = f"lines of {width.high:g} mm cannot be {machine.support_spacing:g} mm apart"
    require(machine.support_spacing >= width.high, machine, "support_spacing", message)
    message = f"`{name}` accelerates at up to {machine.max_acceleration[0]:g} mm/s2"
    require(machine.acceleration <= machine.max_acceleration[0], machine, "acceleration", message)
    require(filament.fan <= filament.max_fan, filament, "fan", "`fan` is above `max_fan`", "raise `max_fan` too")
    limits = {
        "nozzle": (machine.min_extrusion_temperature, machine.max_nozzle_temperature),
        "bed": (0.0, machine.max_bed_temperature),
    }
    for heater, (low, high) in limits.items():
        for key in (f"{heater}_temperature", f"first_{heater}_temperature"):
            if (value := getattr(filament, key)) is not None:
                message = f"the {heater} of `{name}` works from {low:g} to {high:g} degC, not at {value:g} degC"
                require(low <= value <= high, filament, key, message, f"give the target a `{key}` in that range")

    if machine.max_chamber_temperature and filament.chamber_temperature:
        most = machine.max_chamber_temperature
        message = f"the chamber of `{name}` heats up to {most:g} degC, not to {filament.chamber_temperature:g} degC"
        require(filament.chamber_temperature <= most, filament, "chamber_temperature", message)


def _check_bambu(machine: ExtrusionMachine) -> None:
    span = machine.origins["format"].span
    if machine.firmware not in ("bambu", "marlin"):
        message = f"the `bambu` format is for Bambu Lab's firmware, and `{machine.name}` runs `{machine.firmware}`"
        raise fail(Code.INCOMPATIBLE, message, span, help="use `format = gcode`")
    if machine.inputs > 1:
        raise fail(Code.INCOMPATIBLE, "Bambu Lab's firmware cannot mix filaments", machine.origins["inputs"].span)
    if machine.format == "bambu" and not model_id(machine.model, machine.title):
        names = listing(list(MODEL_IDS))
        help = f'give the machine a `model`: {names}, or the `model_id` of its profile, as in `model = "C12"`'
        message = f"the `bambu` format names the printer's model, and that of `{machine.name}` is not known"
        raise fail(Code.INCOMPATIBLE, message, machine.origins.get("model", machine.origins["format"]).span, help=help)


def _check_project(machine: ExtrusionMachine, target: Target) -> None:
    help = "use `format = gcode`"
    if target.materials or not isinstance(machine.infill, float):
        what = "a composition" if target.materials else "infill that varies"
        message = f"{machine.file_format.project} cannot hold {what}"
        raise fail(Code.FORMAT_LIMIT, message, machine.origins["format"].span, help=help)
