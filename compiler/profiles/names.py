"""What a name means in placeholder code: a setting, with the type that its slicer gives it, or a figure of the job."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from .config import Config
from .faults import flat
from .placeholders.values import SOFT_LINE_END, Bit, Value
from .presets import is_text

_NUMBER = re.compile(r"[-+]?([0-9]{1,9}\.?[0-9]{0,20}|\.[0-9]{1,20})%?")
_WHOLE = re.compile(
    r".*(temperature|_temp|fan_speed|_fan_|fan_m|_layers|_extruder$|_loops|threshold_angle).*"
    r"|perimeters|skirts|timelapse_type|nozzle_hrc"
)
_FLAGS = re.compile(
    r"(use|enable|activate|support|scan)_(?!material_).*|spiral_(vase|mode)|wipe(_tower)?|cooling|complete_objects"
    r"|filament_(abrasive|soluble|is_support|multitool_ramming)|nozzle_high_flow|single_extruder_multi_material.*"
    r"|support_material|ooze_prevention|fan_always_on|auxiliary_fan"
)
_VECTORS = re.compile(
    r"(filament|retract|deretract|machine_m..|nozzle|extruder)_.*|.*temperature|.*fan_speed|extrusion_multiplier|wipe"
)
_SCALARS = ("extruder_clearance_height", "extruder_clearance_radius", "filament_extruder_id")


@dataclass
class Names:
    config: Config
    figures: Mapping[str, Value] = field(default_factory=dict)  # these come before the settings

    @property
    def is_orca(self) -> bool:
        return self.config.is_orca

    def _items(self, name: str) -> tuple[str, ...]:
        """A name or a note stays on its line, so that it cannot add a command."""
        if name not in self.config.values and not self.config.peek(name):
            if name.startswith("filament_") or name.endswith("_gcode"):
                return ("" if is_text(name) else "nil",)
            raise KeyError(name)
        items = self.config.peek(name) or ("",)
        if name.endswith("_gcode"):
            return items
        return tuple(SOFT_LINE_END.join(map(flat, item.split("\n"))) for item in items)

    def value(self, name: str) -> Value:
        if name in self.figures:
            return self.figures[name]
        items = self._items(name)
        if len(items) > 1 or (_VECTORS.fullmatch(name) and name not in _SCALARS) or name.endswith("filament_gcode"):
            return tuple(_typed(name, item) for item in items)
        if _NUMBER.fullmatch(items[0]) and (items[0].endswith("%") or name.endswith("extrusion_width")):
            return self.config.quietly(name)
        return _typed(name, items[0])

    def stored(self, name: str, index: int) -> Value:
        found = self.figures[name] if name in self.figures else self._items(name)
        found = found[index if index < len(found) else 0] if isinstance(found, tuple) else found
        if isinstance(found, str) and not is_text(name) and _NUMBER.fullmatch(found) and not found.endswith("%"):
            return float(found)  # the slicer forgets how `0.20` was spelled
        return int(found) if isinstance(found, bool) else found


def _typed(name: str, text: str) -> Value:
    if is_text(name) or not (text == "nil" or _NUMBER.fullmatch(text)):
        return text
    if text == "nil":
        return None
    number = float(text.removesuffix("%"))
    if _FLAGS.fullmatch(name) and text in ("0", "1"):
        return bool(number)
    if _WHOLE.fullmatch(name):
        return int(number)
    return Bit(number) if text in ("0", "1") else number
