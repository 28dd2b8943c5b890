"""The machine file formats: what checking a spec and planning need to know. backends/registry.py finds their code."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

CTB_VERSION = 3  # version 4 embeds a notice that is its vendor's to give
LAST_ANYCUBIC_VERSION = 517  # other programs' files of version 518 have stalled printers
# An Anycubic file's suffix names its printer. Each has the versions that it may hold, with the usual one first.
ANYCUBIC_VERSIONS: dict[str, tuple[int, ...]] = {
    **dict.fromkeys(("pw0", "pwx"), (1,)),
    "pwmo": (515, 1, 516),
    **dict.fromkeys(("pwms", "pmsq", "pwmx", "dlp"), (516, 1, 515)),
    **dict.fromkeys(("pwma", "pm3", "pm3m"), (516, 515)),
    "pwmb": (516, 515, 517),
    **dict.fromkeys(("pm3r", "pmx2", "dl2p"), (517, 515, 516)),
    **dict.fromkeys(("pm3n", "pm4n", "px6s", "pm5"), (517,)),
    **dict.fromkeys(("pm5s", "m5sp"), (518,)),
    **dict.fromkeys(("pws", "pm4u", "pm7", "pwsz", "pm7m", "pp1", "pp1m"), ()),  # another coding, or a zip
}


class Checked(NamedTuple):
    """What sff's files were checked against. None has been run on a printer."""

    against: Literal["description", "sample", "vendor_software"] = "description"
    note: str = "descriptions of the format"


# The versions of which a real file was at hand.
ANYCUBIC_SAMPLES = {
    515: Checked("sample", "a file for the Photon Mono; grey pixels follow descriptions"),
    516: Checked("sample", "files for the Photon Mono X and M3; grey pixels follow descriptions"),
}
_CLI_SAMPLES = Checked("sample", "five files from other programs, none of them for a particular machine")
_PRUSA_SLICER = Checked("vendor_software", "the layers that PrusaSlicer 2.5 makes of the same part for the SL1S")
_ONE_STAGE = ("first_lift_distance", "second_retract_distance", "wait_after_exposure", "bottom_wait_after_exposure")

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
    marker: str | None = None  # a member of its zip that tells a lone file from others with the suffix
    kernels_of: str | None = None  # the format whose compiled kernels it needs, if not its own
    plates_per_file: int = 1
    project: str | None = None  # what messages call it, if it is for another slicer to slice
    # Whether printers follow a file that has several thicknesses.
    mixed_layers: Literal["followed", "unconfirmed", "refused"] = "followed"
    checked: Checked = Checked()
    printer_suffixes: tuple[str, ...] = ()  # in place of `suffix`, where each printer has its own
    lacks: tuple[str, ...] = ()  # the settings of a lift that it has no place for
    fixed_mirrors: tuple[tuple[str, bool], ...] = ()  # the settings that it cannot record, and what a reader assumes

    @property
    def is_checked_as_written(self) -> bool:
        """Whether writing it finds faults that a plan lacks. Beads are checked in planning, and images not at all."""
        return "extrusion" not in self.families and any(self.suffixes)

    @property
    def holds_layers(self) -> bool:
        """Rather than meshes, for another program to slice."""
        return self.suffix != ".3mf"

    @property
    def suffixes(self) -> tuple[str, ...]:
        return self.printer_suffixes or (self.suffix,)

    def file_names(self, stem: str) -> tuple[str, str | None]:
        """A plate's file, and its side file."""
        return stem + self.suffix, stem + self.side_suffix if self.side_suffix else None


# Where formats share a suffix, a lone file is read as the one with a longer suffix that it has, or else as the first
# whose marker it has, or else as the first.
FORMATS = {
    each.name: each
    for each in (
        FileFormat("cli", ("laser", "sinter"), ".cli", ".csv", takes_template=True, checked=_CLI_SAMPLES),
        FileFormat("cli_binary", ("laser", "sinter"), ".cli", ".csv", checked=_CLI_SAMPLES),
        *(
            FileFormat(
                name,
                ("tilt",),
                f".{name}",
                shortest_exposure=1.0,
                longest_exposure=60.0,
                longest_bottom_exposure=120.0,
                checked=_PRUSA_SLICER,
            )
            for name in ("sl1", "sl1s")
        ),
        FileFormat(
            "goo",
            ("lift", "tilting_vat"),
            ".goo",
            mixed_layers="unconfirmed",
            checked=Checked("sample", "a Chitubox file for the Mars 4 Max"),
        ),
        # Phrozen's printers have started at the wrong height in GOO's per-layer mode.
        FileFormat("prz", ("lift",), ".prz", mixed_layers="refused", kernels_of="goo"),
        FileFormat(
            "ctb",
            ("lift",),
            ".ctb",
            mixed_layers="unconfirmed",
            checked=Checked("sample", "a Chitubox file for the Mars Pro"),
            lacks=_ONE_STAGE,
            fixed_mirrors=(("mirror_y", False),),
        ),
        FileFormat(
            "anycubic",
            ("lift",),
            "",
            mixed_layers="unconfirmed",
            printer_suffixes=tuple(f".{suffix}" for suffix, versions in ANYCUBIC_VERSIONS.items() if versions),
            lacks=(*_ONE_STAGE, "bottom_rest"),
            fixed_mirrors=(("mirror_x", True), ("mirror_y", False)),
        ),
        FileFormat("threemf", ("laser", "tilt", "lift", "tilting_vat", "sinter"), ".3mf"),
        FileFormat("gcode", ("extrusion",), ".gcode", takes_template=True),
        FileFormat(
            "bambu",
            ("extrusion",),
            ".gcode.3mf",
            takes_template=True,
            marker="Metadata/_rels/model_settings.config.rels",
            kernels_of="gcode",
            checked=Checked("sample", "a sliced plate from Bambu Studio 2.5"),
        ),
        FileFormat(
            "prusa_project",
            ("extrusion",),
            ".3mf",
            project="a PrusaSlicer project",
            checked=Checked("vendor_software", "PrusaSlicer 2.5 slices it"),
        ),
        FileFormat(
            "orca_project",
            ("extrusion",),
            ".3mf",
            marker="Metadata/model_settings.config",
            plates_per_file=MOST_ORCA_PLATES,
            project="an OrcaSlicer project",
            checked=Checked("sample", "two projects from OrcaSlicer"),
        ),
        FileFormat("png_stack", ("jet",), "", ".legend.txt"),
        FileFormat(
            "nozzles", ("jet",), ".nozzles", checked=Checked(note="sff's own format, which no real machine reads")
        ),
    )
}


def formats_for(family: str) -> tuple[str, ...]:
    return tuple(name for name, each in FORMATS.items() if family in each.families)
