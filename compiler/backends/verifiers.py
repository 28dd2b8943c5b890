"""Which verifier serves which kind of file: a suffix, or FOLDER."""

from functools import partial

from .common_layer_reader import read_cli
from .examined import Verifier
from .goo import read_goo
from .sl1 import read_sl1
from .threemf_reader import read_threemf
from .vat_verifier import verify_vat

FOLDER = "/"

VERIFIERS: dict[str, Verifier] = {
    ".3mf": partial(verify_vat, read_threemf),
    ".cli": partial(verify_vat, read_cli),
    ".goo": partial(verify_vat, read_goo),
    ".sl1": partial(verify_vat, read_sl1),
    ".sl1s": partial(verify_vat, read_sl1),
}
