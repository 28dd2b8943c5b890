"""A resin printer's presets as a machine and a material. The file format and the motion are a built-in machine's."""

import re

from ..diagnostics import Report
from ..frontend.catalogue import Catalogue
from ..ir.processes.vat import LiftMachine, MaskMachine, TiltMachine
from .choose import Choice, suits, suits_process
from .config import Config
from .draft import Block, Draft, amount, amounts, quoted
from .faults import Refusal, shown
from .presets import Library

_TILTS = {"fast": "fast", "slow": "slow", "high_viscosity": "viscous"}
# PrusaSlicer keeps an Anycubic printer's motion in the material's notes.
_NOTES = {
    **{"LIFT_DISTANCE": ("lift_distance", "mm"), "BOTTOM_LIFT_DISTANCE": ("bottom_lift_distance", "mm")},
    **{"LIFT_SPEED": ("lift_speed", "mm/s"), "BOTTOM_LIFT_SPEED": ("bottom_lift_speed", "mm/s")},
    **{"RETRACT_SPEED": ("retract_speed", "mm/s"), "DELAY_BEFORE_EXPOSURE": ("rest", "s")},
}
_LENGTHS = {
    **{"support_lift": "support_object_elevation", "support_diameter": "support_pillar_diameter"},
    **{"support_tip": "support_head_front_diameter", "raft_thickness": "pad_wall_thickness"},
}


def _built_in(config: Config) -> MaskMachine:
    def letters(text: str) -> str:
        return re.sub(r"[^a-z0-9]|anycubic", "", text.lower())

    catalogue, model = Catalogue(None, Report()), config.text("printer_model")
    names = [name for name in catalogue.names("machine") if letters(name).endswith(letters(model))]
    for machine in (catalogue.machine(name, None) for name in names if letters(model)):
        titles = (machine.title, machine.model if isinstance(machine, TiltMachine) else "")
        if isinstance(machine, MaskMachine) and letters(model) in map(letters, titles):
            return machine
    help = "`sff machines` lists the resin printers; extend the nearest by hand"
    raise Refusal(f"sff does not know the files that the resin printer `{shown(model)}` takes", help)


def _exposures(library: Library, choice: Choice, config: Config) -> dict[float, tuple[float, float]]:
    """By layer height. A vendor has a preset of the resin for each, under one name up to the `@`."""

    def times(of: Config) -> tuple[float, float]:
        return of.number("exposure_time"), of.number("initial_exposure_time")

    rows, resin = {}, choice.material.name.partition("@")[0]
    processes = [preset for preset in library.usable("process") if suits(library, preset, choice.printer)]
    for other in library.usable("material"):
        if other.name.partition("@")[0] == resin and suits(library, other, choice.printer):
            suited = (Config(library.settings(one), False) for one in processes if suits_process(library, other, one))
            if len(heights := {process.number("layer_height") for process in suited}) == 1:
                rows[heights.pop()] = times(Config(library.settings(other), False))
    if not suits_process(library, choice.material, choice.process):
        raise Refusal("the resin's exposure is for another layer height than the process has", "leave `--process` out")
    return dict(sorted((rows | {config.number("layer_height"): times(config)}).items()))


def resin_draft(library: Library, choice: Choice, config: Config, name: str) -> Draft:
    base, number = _built_in(config), config.number
    draft = Draft(Block(base.name), Block("standard_resin"), f"{name}_resin")
    display = (number("display_width"), number("display_height"))
    pixels = (number("display_pixels_x"), number("display_pixels_y"))
    if pixels != base.pixels:
        raise Refusal(f"its display has {amounts(pixels)} pixels, and that of `{base.name}` {amounts(base.pixels)}")
    is_tilt, layer = isinstance(base, TiltMachine), number("layer_height")
    portrait = config.text("display_orientation") == "portrait"
    mirrors = {f"mirror_{axis}": config.flag(f"display_mirror_{axis}") for axis in "xy"}
    draft.machine.add(
        material=draft.material_name,
        build_volume=amounts((*display, number("max_print_height")), "mm"),
        portrait=str(portrait).lower() if isinstance(base, TiltMachine) and portrait != base.portrait else None,
        **{key: str(value).lower() for key, value in mirrors.items() if value != getattr(base, key)},
        layers=amount(layer, "mm"),
        margin=amount(margin, "mm") if (margin := _margin(config, display)) > base.margin else None,
        tilt=_TILTS.get(config.text("material_print_speed")) if is_tilt else None,
        slow_tilt_fill=amount(fill, "%") if is_tilt and (fill := number("area_fill")) else None,
        first_layer_compensation=amount(-number("elefant_foot_compensation"), "mm"),
        first_layer_min_width=amount(number("elefant_foot_min_width"), "mm"),
        xy_compensation=amount(grown, "mm") if (grown := number("absolute_correction")) else None,
    )
    faded = amount(number("faded_layers"))
    if isinstance(base, LiftMachine):
        noted = dict(re.findall(r"(?m)^([A-Z_]+) ?= ?([0-9]{1,4}(?:\.[0-9]+)?)", config.text("material_notes")))
        usual = {"lift_distance": (base.lift_distance.low, "mm"), "lift_speed": (base.lift_speed.high, "mm/s")}
        usual |= {"rest": (base.rest.low, "s")}
        usual |= {key: (float(noted[note]), unit) for note, (key, unit) in _NOTES.items() if note in noted}
        draft.machine.add(bottom_layers=faded, fade_layers="0", **{key: amount(*value) for key, value in usual.items()})
    else:
        draft.machine.add(fade_layers=faded)
    lengths = {ours: number(f"material_ow_{theirs}") or number(theirs) for ours, theirs in _LENGTHS.items()}
    draft.machine.add(**{key: amount(value, "mm") for key, value in lengths.items() if value})
    config.used |= {"thumbnails", "bed_shape", *_LENGTHS.values()}

    rows = _exposures(library, choice, config)
    tables = {
        key: f"[{', '.join(f'[{amount(height, unit)}, {amount(times[column])} s]' for height, times in rows.items())}]"
        for column, key, unit in ((0, "exposure_table", "mm"), (1, "bottom_exposure_table", "mm"))
        if len({times[column] for times in rows.values()}) > 1
    }
    across, up = (_correction(config, axis) for axis in (0, 2))
    draft.material.add(
        title=quoted(choice.material.name),
        density=amount(density, "g/cm3") if (density := number("material_density")) else None,
        reference_layer=amount(layer, "mm"),
        reference_exposure=amount(rows[layer][0], "s"),
        bottom_exposure=amount(rows[layer][1], "s"),
        **tables,
        max_dose="1",
        overhang_angle=amount(min(slope, 85), "deg") if (slope := number("support_critical_angle")) else None,
        shrinkage_xy=amount(100 - 100 / across, "%") if across != 1 else None,
        shrinkage_z=amount(100 - 100 / up, "%") if up != 1 else None,
    )
    if abs(_correction(config, 1) - across) > 1e-9:
        draft.notes.append("The profile scales x and y differently, and both get the correction of x.")
    if config.quietly("initial_layer_height") == layer:
        config.used.add("initial_layer_height")
    return draft


def _margin(config: Config, display: tuple[float, float]) -> float:
    """The widest border that the bed's outline leaves of the display."""
    sides = [max(values) - min(values) for values in zip(*config.points("bed_shape"))]
    return max(((whole - side) / 2 for whole, side in zip(display, sides)), default=0.0)


def _correction(config: Config, axis: int) -> float:
    """The scale along an axis. Older profiles give all axes in one list, of xy and z or of x, y and z."""
    scale = 1.0
    for key in ("relative_correction", "material_correction"):
        old = config.items(key) or ("1",)
        listed = config.parsed(key, old[-1] if axis == 2 else old[axis] if len(old) > 2 else old[0])
        scale *= config.number(f"{key}_{'xyz'[axis]}") or listed or 1
    return scale
