"""Which module serves each format of ir/formats.py."""

from importlib import import_module

from .backend import Backend

MODULES = {
    "cli": ".resin.cli_writer",
    "cli_binary": ".resin.cli_writer",
    "sl1": ".resin.sl1",
    "sl1s": ".resin.sl1",
    "goo": ".resin.goo",
    "prz": ".resin.goo",
    "ctb": ".resin.ctb",
    "anycubic": ".resin.anycubic",
    "threemf": ".resin.threemf_writer",
    "gcode": ".filament.gcode_writer",
    "bambu": ".filament.archives.bambu",
    "prusa_project": ".filament.projects.prusa_project",
    "orca_project": ".filament.archives.orca_project",
    "png_stack": ".jet.png_stack",
    "nozzles": ".jet.nozzles",
}


def backend_of(file_format: str) -> Backend:
    """A format's back end, imported on use since a build needs few of them."""
    backend: Backend = import_module(MODULES[file_format], __package__).BACKEND
    return backend
