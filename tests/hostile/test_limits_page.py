"""docs/limits.md gives each limit as the code has it."""

import math
import re
from pathlib import Path

from sff.backends.filament.archives.members import MAX_SIDE_BYTES
from sff.backends.templating import render, sandbox_costs
from sff.calibrate import table
from sff.diagnostics import limits
from sff.frontend import functions, jets, modules, parse, parts, text, values, vats
from sff.frontend import limits as spec
from sff.geometry.files import model
from sff.geometry.modelling import csg
from sff.ir import settings
from sff.ir.formats import MOST_ORCA_PLATES
from sff.ir.machines import Machine
from sff.passes.hollow import cavity
from sff.passes.sizes import resolve
from sff.profiles import config, presets, read
from sff.profiles.placeholders import patterns, syntax, translate
from sff.profiles.placeholders.values import MAX_LENGTH

PAGE = (Path(__file__).parents[2] / "docs/limits.md").read_text("utf-8")
COUNTS = {
    **{each.what: each.most for each in vars(limits).values() if isinstance(each, limits.Limit)},
    **spec.TOTALS,
    "bytes of a file": text.MAX_SPEC_BYTES,
    "depth of imports": modules.MAX_IMPORT_DEPTH,
    "characters of a name": spec.MAX_NAME_LENGTH,
    "nesting of an expression": spec.MAX_DEPTH,
    "definitions that each wait": spec.MAX_WAITING,
    "pieces of a list": spec.MAX_VALUE_SIZE,
    "power of a unit": spec.MAX_UNIT_POWER,
    "errors in one run": spec.MAX_ERRORS,
    "errors of syntax": parse.MAX_SYNTAX_ERRORS,
    "faces at one end": resolve.MOST_FACES,
    "copies of a part": parts.MAX_COPIES,
    "dots in a dither cell": jets._MOST_LEVELS,
    "sides of a primitive": csg._MOST_SEGMENTS,
    "voxels of a `hollow`": cavity._MOST_VOXELS,
    "bytes of a part file": model.MAX_BYTES,
    "times its size": model.MAX_PACKING,
    "free bytes of a zipped part": model.FREE_BYTES,
    "free bytes of a machine file": model.FREE_ARRAY_BYTES,
    "placed objects": model.MAX_INSTANCES,
    "bytes of a `.gcode.3mf`": model.MAX_BYTES,
    "plates in a": MOST_ORCA_PLATES,
    "bytes of a member": MAX_SIDE_BYTES,
    "levels of components": model.MAX_NESTING,
    "bytes of a calibration or inspection sheet": table.MAX_SHEET_BYTES,
    "bytes of [a template]": render.MAX_TEMPLATE_BYTES,
    "steps of a template": sandbox_costs.MAX_STEPS,
    "width of a template": sandbox_costs.MAX_WIDTH,
    "bits of a whole number": sandbox_costs.MAX_BITS,
    "bytes of a config": read.MAX_TEXT_BYTES,
    "bytes of a project": read.MAX_ARCHIVE_BYTES,
    "files in the folders": read.MAX_FILES,
    "presets": read.MAX_PRESETS,
    "filaments that are read": read.MAX_FILAMENTS,
    "ancestors of a preset": presets.MAX_ANCESTRY,
    "size of a setting's number": config._MOST,
    "characters of one setting's": syntax.MAX_CODE,
    "characters that it makes": translate.MAX_OUTPUT,
    "characters of one text or": MAX_LENGTH,
    "nesting of its expressions": syntax.MAX_DEPTH,
    "nesting of its branches": syntax.MAX_BRANCH_DEPTH,
    "its variables": translate.MAX_VARIABLES,
    "characters of a regular": patterns.MAX_PATTERN,
    "steps of matching one": patterns.MAX_STEPS,
}
VOLUME, LAYERS = (Machine.settings()[key] for key in ("build_volume", "layer_range"))
RANGES = {
    "a size": [values.SHORTEST, values.LONGEST],
    "a coordinate": [values.FURTHEST],
    "a factor": [1 / functions.MAX_SCALE, functions.MAX_SCALE],
    "an angle": [round(math.degrees(functions._MOST_TURN))],
    "each side": [VOLUME.least, VOLUME.most],
    "a layer": [LAYERS.least, LAYERS.most],
    "a pixel": [vats.FINEST_PIXEL],
    "a cure": [vats.DEEPEST_CURE, vats.LONGEST_EXPOSURE],
    "any other setting": [settings.LEAST, settings.MOST],
}


def test_the_page_has_every_limit_and_no_other():
    known, found = {what: [most] for what, most in COUNTS.items()} | RANGES, {}
    for label, figures in re.findall(r"^\| (.*) \| (.*\d.*) \|$", PAGE, re.M):
        what = max((each for each in known if label.startswith(each)), key=len, default=label)
        assert what not in found, label
        numbers = re.findall(r"(\d[\d,.]*)( .iB)?", figures)
        found[what] = [float(n.replace(",", "")) * {"": 1, " KiB": 2**10, " MiB": 2**20}[unit] for n, unit in numbers]
    assert found == known and values.FURTHEST == model.MAX_COORDINATE
