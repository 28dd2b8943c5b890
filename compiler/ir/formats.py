"""The machine file formats: what checking a spec and planning need to know. backends/registry.py finds their code."""

import math
from dataclasses import dataclass
from typing import Literal

MOST_ORCA_PLATES = 36  # in a file of OrcaSlicer or Bambu Studio


@dataclass(frozen=True)
class FileFormat:
    name: str
    families: tuple[str, ...]  # the kinds of machine that may use it
    suffix: str  # empty for a folder
    side_suffix: str | None = None  # of a file beside it, for what the format has no place for
    takes_template: bool = False
    shortest_exposure: float = 0.0
    longest_exposure: float = math.inf
    longest_bottom_exposure: float = math.inf
    mixed_layers: Literal["followed", "unconfirmed"] = "followed"  # by printers, where one file has several thicknesses
    marker: str | None = None  # a member of its zip that tells a lone file from others with the suffix
    kernels_of: str | None = None  # the format whose compiled kernels it needs, if not its own
    plates_per_file: int = 1
    project: str | None = None  # what messages call it, if it is for another slicer to slice

    def file_names(self, stem: str) -> tuple[str, str | None]:
        """A plate's file, and its side file."""
        return stem + self.suffix, stem + self.side_suffix if self.side_suffix else None


# Where formats share a suffix, a lone file is read as the one with a longer suffix that it has, or else as the first
# whose marker it has, or else as the first.
FORMATS = {
    each.name: each
    for each in (
        FileFormat("cli", ("laser",), ".cli", ".csv", takes_template=True),
        FileFormat("cli_binary", ("laser",), ".cli", ".csv"),
        *(
            FileFormat(
                name, ("tilt",), f".{name}", shortest_exposure=1.0, longest_exposure=60.0, longest_bottom_exposure=120.0
            )
            for name in ("sl1", "sl1s")
        ),
        FileFormat("goo", ("lift",), ".goo", mixed_layers="unconfirmed"),
        FileFormat("threemf", ("laser", "tilt", "lift"), ".3mf"),
        FileFormat("gcode", ("extrusion",), ".gcode", takes_template=True),
        FileFormat(
            "bambu",
            ("extrusion",),
            ".gcode.3mf",
            takes_template=True,
            marker="Metadata/_rels/model_settings.config.rels",
            kernels_of="gcode",
        ),
        FileFormat("prusa_project", ("extrusion",), ".3mf", project="a PrusaSlicer project"),
        FileFormat(
            "orca_project",
            ("extrusion",),
            ".3mf",
            marker="Metadata/model_settings.config",
            plates_per_file=MOST_ORCA_PLATES,
            project="an OrcaSlicer project",
        ),
        FileFormat("png_stack", ("jet",), "", ".legend.txt"),
        FileFormat("nozzles", ("jet",), ".nozzles"),
    )
}


def formats_for(family: str) -> tuple[str, ...]:
    return tuple(name for name, each in FORMATS.items() if family in each.families)
