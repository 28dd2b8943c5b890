"""Which verifier serves which kind of file: a suffix, FOLDER, or the name of a format that shares its suffix."""

from functools import partial

from .filament.prusa_project import verify_prusa_project
from .filament.verify import verify_gcode
from .jet.nozzle_simulator import verify_nozzles
from .jet.png_stack import verify_stack
from .resin.cli_reader import read_cli
from .resin.goo import read_goo
from .resin.sl1 import read_sl1
from .resin.threemf_reader import read_threemf
from .resin.verify import verify_vat
from .verifier import Verifier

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
