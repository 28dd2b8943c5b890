"""Which verifier serves which kind of file: a suffix, FOLDER, or the name of a format that shares its suffix."""

from functools import partial

from .common_layer_reader import read_cli
from .examined import Verifier
from .gcode_verify import verify_gcode
from .goo import read_goo
from .nozzle_replay import verify_nozzles
from .png_stack import verify_stack
from .prusa_project import verify_prusa_project
from .sl1 import read_sl1
from .threemf_reader import read_threemf
from .vat_verifier import verify_vat

FOLDER = "/"

VERIFIERS: dict[str, Verifier] = {
    ".3mf": partial(verify_vat, read_threemf),
    ".cli": partial(verify_vat, read_cli),
    ".gcode": verify_gcode,
    ".goo": partial(verify_vat, read_goo),
    ".nozzles": verify_nozzles,
    ".sl1": partial(verify_vat, read_sl1),
    ".sl1s": partial(verify_vat, read_sl1),
    FOLDER: verify_stack,
    "prusa_project": verify_prusa_project,
}
