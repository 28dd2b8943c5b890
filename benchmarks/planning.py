"""A bare spec of the Benchy, planning included, against slicers that are told the pose and the layers."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from harness import CORPUS, INPUTS, SFF, lacks_corpus, lacks_prusa_slicer, race, report, run, skip, timing_parser

BENCHY = """sff 1
part boat {{ shape = file("{path}") }}
target mask {{ machine = prusa_sl1s; layers = [0.025, 0.05, 0.1] mm }}
target laser {{ machine = sla_250; layers = [2, 4, 8] mil }}
"""


BARE = 'sff 1\npart boat { shape = file("boat.stl") }\ntarget t { machine = prusa_mk3s }\n'
PRUSA = "-g --layer-height 0.2 --first-layer-height 0.2 --perimeters 2 --fill-density 20% --fill-pattern rectilinear"
CURA = (
    "machine_width=250 machine_depth=210 machine_height=210 layer_height=0.2 layer_height_0=0.2 wall_line_count=2 "
    "infill_line_distance=2.25 infill_pattern=zigzag top_layers=4 bottom_layers=4 initial_bottom_layers=4 "
    "material_diameter=1.75 adhesion_type=skirt center_object=true machine_center_is_zero=false "
    "meshfix_maximum_resolution=0.05"
)
BOAT = CORPUS / "organic/3dbenchy.3mf"


def resin(folder: Path, runs: int) -> list[bool]:
    (folder / "boat.sff").write_text(BENCHY.format(path=BOAT.as_posix()))
    settings, results = INPUTS / "prusa_sl1s.ini", []
    export = ["prusa-slicer", "--export-sla", "--load", settings, "--center", "64,40.5", "-o", "out.sl1", BOAT]
    for target in ("mask", "laser"):
        ours, theirs = race([*SFF, "plan", "--no-cache", "boat.sff", "--target", target], export, folder, runs)
        results.append(report(f"benchy {target}", ours, "PrusaSlicer", theirs, 1))
    return results


def filament(folder: Path, runs: int) -> list[bool]:
    run([*SFF, "repair", BOAT, "-o", "boat.stl"], folder)
    (folder / "bare.sff").write_text(BARE)
    build = [*SFF, "build", "--no-cache", "bare.sff"]
    ours, theirs = race(build, ["prusa-slicer", *PRUSA.split(), "-o", "out.gcode", "boat.stl"], folder, runs)
    results = [report("benchy gcode", ours, "PrusaSlicer", theirs, 1.5)]
    definitions = Path(os.environ.get("CURA_DEFINITIONS", "/usr/share/cura/resources/definitions"))
    if shutil.which("CuraEngine") and definitions.is_dir():
        settings = [word for setting in CURA.split() for word in ("-s", setting)]
        printer, extruder = (definitions / f"fdm{name}.def.json" for name in ("printer", "extruder"))
        cura = ["CuraEngine", "slice", "-m2", "-j", printer, *settings, "-e0", "-j", extruder]
        ours, theirs = race(
            build, [*cura, "-s", "material_diameter=1.75", "-l", "boat.stl", "-o", "c.gcode"], folder, runs
        )
        report("benchy gcode", ours, "CuraEngine", theirs, 1)  # an aim, which does not fail the benchmark
    else:
        skip("benchy gcode", "CuraEngine or its definitions (CURA_DEFINITIONS) are not installed")
    return results


def main() -> None:
    parser, cases = timing_parser(__doc__), {"resin": resin, "filament": filament}
    parser.add_argument("case", nargs="?", choices=cases)
    options = parser.parse_args()
    if lacks_corpus("benchy") or lacks_prusa_slicer("benchy"):
        return
    with tempfile.TemporaryDirectory() as name:
        results = [
            met for case in ([options.case] if options.case else cases) for met in cases[case](Path(name), options.runs)
        ]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
