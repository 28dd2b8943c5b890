"""Finds another slicer's placeholders in pasted G-code, which a printer would read as they stand."""

import re

from ...diagnostics import Code, Diagnostic, SffError, Span

# For each of our expressions, what PrusaSlicer, OrcaSlicer and Cura call it.
_THEIR_NAMES = {
    "nozzle": "first_layer_temperature temperature nozzle_temperature nozzle_temperature_initial_layer "
    "material_print_temperature material_print_temperature_layer_0",
    "bed": "first_layer_bed_temperature bed_temperature bed_temperature_initial_layer "
    "bed_temperature_initial_layer_single material_bed_temperature material_bed_temperature_layer_0",
    "chamber": "chamber_temperature overall_chamber_temperature build_volume_temperature",
    "material": "filament_type material_type",
    "nozzle_diameter": "nozzle_diameter machine_nozzle_size",
    "height": "max_layer_z max_print_z",
    "max_height": "max_print_height printable_height machine_height",
    "width": "machine_width",
    "depth": "machine_depth",
    "layer_height": "layer_height",
    "first_layer_height": "first_layer_height initial_layer_print_height",
    "layer_count": "total_layer_count",
    "layer": "layer_num",
    "layer_z": "layer_z",
    "first_layer_min[0]": "first_layer_print_min",
    "first_layer_max[0]": "first_layer_print_max",
    "bed_min[0]": "print_bed_min",
    "bed_max[0]": "print_bed_max",
}
_OURS = {theirs: ours for ours, names in _THEIR_NAMES.items() for theirs in names.split()}
_BRANCHES = {"if": "{% if ... %}", "elsif": "{% elif ... %}", "else": "{% else %}", "endif": "{% endif %}"}
_PLACEHOLDER = re.compile(r"\[([a-z_]\w*)(?:\[\w+\])?\]|\{[ (+-]{0,9}(?:[\d.]{1,12}[ (*/+-]+)?([a-z_]\w*)[^{}]*\}")
_MESSAGE = re.compile(r"\s*(M11[78]|RESPOND)\b", re.I)
_BEFORE_A_VALUE = re.compile(r'(^|\s|\d)[A-Z] ?"?$|=$|^\s*$')
_LOOK_BACK = 8  # characters; more than the pattern above needs
_MOST_REPORTED = 10


def refuse_placeholders(key: str, text: str, span: Span, firmware: str) -> None:
    """Comments and messages may hold anything, and so may RepRapFirmware's own expressions in braces."""
    faults = []
    for number, line in enumerate(text.split("\n"), 1):
        code = "" if _MESSAGE.match(line) else line.partition(";")[0]
        for found in _PLACEHOLDER.finditer(code):
            name = found[1] or found[2]
            is_value = _BEFORE_A_VALUE.search(code[max(found.start() - _LOOK_BACK, 0) : found.start()])
            is_expression = firmware == "reprap" and found[2]
            if (help := _remedy(name, found[0])) or (is_value and not is_expression):
                message = f"line {number} of `{key}` has a slicer's placeholder, `{found[0][:60]}`"
                help = help or "sff has no such variable: write the value itself"
                faults.append(Diagnostic(Code.TEMPLATE, message, span, "the printer would get it as it stands", help))
    if faults:
        raise SffError(*faults[:_MOST_REPORTED])


def _remedy(name: str, written: str) -> str:
    if name in _BRANCHES:
        return f"write `{_BRANCHES[name]}`"
    if not (ours := _OURS.get(name) or _OURS.get(re.sub(r"_\d$", "", name))):
        return f"write `{{{{ {name} }}}}`" if name in _THEIR_NAMES else ""
    ours = ours.replace("[0]", "[1]") if re.search(r"_1\]|\[1\]", written) else ours
    is_sum = re.search(r"[-+*/]", written)
    return f"write `{{{{ {ours} }}}}`" + ", with the arithmetic inside the braces" * bool(is_sum)
