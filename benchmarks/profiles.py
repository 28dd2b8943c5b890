"""Imports every printer of the vendors, builds and verifies a real part on each, and compares with PrusaSlicer.

The profiles are those that prusa-slicer installs, and those in the folder `profiles` beside SFF_CORPUS.
"""

import argparse
import configparser
import math
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from harness import CORPUS, skip

import sff
from sff.profiles.choose import choose
from sff.profiles.importing import imported
from sff.profiles.presets import Library
from sff.profiles.read import read_presets
from sff.tuning import tune_process

INSTALLED = Path("/usr/share/PrusaSlicer/profiles")
PROFILES = CORPUS.parent / "profiles"
LEAST_SHARE = 0.9
SIDE, LAYERS = 14, 3  # a shorter wall is a "small perimeter" to PrusaSlicer
PART = CORPUS / "mechanical/prusa_y_rod_holder.stl"
MARKED = {"start_gcode": "start", "end_gcode": "end"}
# In end code PrusaSlicer's `layer_z` includes the last lift of the nozzle.
OF_THE_JOB = r"first_layer_print|input_filename|\blayer_z"


def commands(text):
    return [words for line in text.split("\n") if (words := line.partition(";")[0].split())]


def holds_run(lines, run, masked):
    """Whether `run` is in `lines`, in order and unbroken. A line that starts as one of `masked` may go on otherwise."""

    def plain(words):
        return words[0] if " ".join(words).startswith(masked) else words

    lines, run = [list(map(plain, part)) for part in (lines, run)]
    return any(lines[at : at + len(run)] == run for at in range(len(lines) + 1))


def decoded(text):
    """Of the layers: the speed and the filament per mm of the top one's walls, and the usual retraction."""
    head, _, body = text.partition(";LAYER_CHANGE")
    relative = head.rfind("\nM83") > head.rfind("\nM82")
    at, found, kind, layer, returns = {"X": 0, "Y": 0, "E": 0, "F": 0}, {}, "", 0, Counter()
    for line in body.rpartition(";TYPE:Custom")[0].split("\n"):
        kind, layer = line[6:] if line.startswith(";TYPE:") else kind, layer + (line == ";LAYER_CHANGE")
        if not re.match(r"G(1|92) ", line):
            continue
        words = {word[0]: float(word[1:]) for word in line.partition(";")[0].split()[1:]}
        fed = words.get("E", 0) if relative else words.get("E", at["E"]) - at["E"]
        before, at = at, at | words
        way = math.hypot(at["X"] - before["X"], at["Y"] - before["Y"])
        if line.startswith("G1") and fed > 0 and not way:
            returns[round(fed, 2)] += 1
        elif fed > 0 and way > SIDE / 2 and layer == LAYERS - 1 and kind in ("Perimeter", "External perimeter"):
            found[f"{kind} speed"] = at["F"] / 60
            found |= {"filament per mm": fed / way} if kind == "Perimeter" else {}
    found |= {"retraction": returns.most_common(1)[0][0]} if returns else {}
    # For RepRapFirmware, PrusaSlicer heats the nozzle with G10.
    for heater, pattern in (("nozzle", "M10[49]|G10|M568"), ("bed", "M1[49]0")):
        settings = re.findall(rf"^(?:{pattern}) (?:[TP]0 )?S([1-9]\d*)", text.rpartition(";TYPE:Custom")[0], re.M)
        found |= {heater: float(settings[-1])} if settings else {}
    return found


def resolved(bundle, kind, name):
    """By another reader than sff's."""
    own, settings = dict(bundle[f"{kind}:{name}"]), {}
    for parent in filter(None, map(str.strip, own.pop("inherits", "").split(";"))):
        settings |= resolved(bundle, kind, parent)
    return settings | own


def differences(path, choice, folder, ours):
    bundle, settings = configparser.ConfigParser(interpolation=None, strict=False, delimiters="="), {}
    bundle.read(path, "utf-8")
    for kind, preset in zip(("printer", "print", "filament"), choice):
        settings |= resolved(bundle, kind, preset.name)
    settings |= {"printer_settings_id": choice.printer.name, "print_settings_id": choice.process.name}
    settings |= {"filament_settings_id": f'"{choice.material.name}"', "post_process": ""}
    settings |= {"slowdown_below_layer_time": "0", "perimeter_generator": "classic"}
    marked = {key: mark for key, mark in MARKED.items() if key in settings}
    template = [line for key in marked for line in settings[key].split("\\n") if re.search(OF_THE_JOB, line)]
    masked = tuple(start for line in template for start in re.findall(r"[GM]\d+ [A-Z]", line)[:1])
    settings |= {key: rf";<{mark}>\n{settings[key]}\n;</{mark}>" for key, mark in marked.items()}
    (folder / "peer.ini").write_text("".join(f"{key} = {value}\n" for key, value in settings.items()), "utf-8")
    command = ["prusa-slicer", "--load", "peer.ini", "-g", "-o", "peer.gcode", "part.stl"]
    if subprocess.run(command, cwd=folder, capture_output=True).returncode:
        return None
    theirs, faults = (folder / "peer.gcode").read_text("utf-8"), []
    for mark in marked.values():
        code = theirs.partition(f"\n;<{mark}>")[2].partition(f";</{mark}>")[0]
        run = [words for words in commands(code) if words[0] != "M73" or not re.match(r"[PQ]\d+$", words[1])]
        lines = [words for words in commands(ours) if words[0] != "M73" or not re.match(r"[PQ]\d+$", words[1])]
        if not holds_run(lines, run, masked):
            count = next(count for count in range(len(run)) if not holds_run(lines, run[: count + 1], masked))
            faults.append(f"{mark} code at `{' '.join(run[count])}`")
    mine, peer = decoded(ours), decoded(theirs)
    unlike = (key for key in mine.keys() & peer.keys() if not math.isclose(mine[key], peer[key], rel_tol=0.02))
    return faults + [f"{key} {mine[key]:.4g} against {peer[key]:.4g}" for key in sorted(unlike)]


def build_part(text, part, folder):
    """From a bare spec."""
    (folder / "machine.sff").write_text(text, "utf-8")
    job = (
        f'sff 1\nimport "machine.sff"\npart p {{ shape = file("{part.as_posix()}") }}\ntarget t {{ machine = mine }}\n'
    )
    (folder / "job.sff").write_text(job)
    sff.build(folder / "job.sff", folder / "out", jobs=1, warn=lambda _: None)
    sff.verify(folder / "out", jobs=1, warn=lambda _: None)


def build_box(text, folder):
    """A low box, of whole layers. Returns its G-code, if that is a plain file."""
    first, layer = (float(re.search(rf"  {key} = ([\d.]+)", text)[1]) for key in ("first_layer", "layers"))
    height = round(first + (LAYERS - 1) * layer, 4)
    corners = [(x, y, z) for x in (0, SIDE) for y in (0, SIDE) for z in (0, height)]
    faces = ["013", "032", "467", "475", "045", "051", "237", "276", "026", "064", "157", "173"]
    loops = ("".join("vertex {} {} {}\n".format(*corners[int(index)]) for index in face) for face in faces)
    facets = "".join(f"facet normal 0 0 0\nouter loop\n{loop}endloop\nendfacet\n" for loop in loops)
    (folder / "part.stl").write_text(f"solid part\n{facets}endsolid part\n")
    job = 'sff 1\nimport "machine.sff"\npart p { shape = file("part.stl"); orientation = up(z) }\n'
    (folder / "job.sff").write_text(job + "target t { machine = mine; min_layer_time = 0 s }\n")
    sff.build(folder / "job.sff", folder / "out", jobs=1, warn=lambda _: None)
    return "".join(path.read_text("utf-8") for path in (folder / "out").rglob("*.gcode"))


def main():
    tune_process()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth printer of each bundle")
    parser.add_argument("--no-builds", action="store_true", help="only import")
    parser.add_argument("--only", default="", metavar="REGEX", help="of the printers' names")
    parser.add_argument("--part", type=Path, default=PART, help="the part that is built on each")
    options, counts = parser.parse_args(), Counter()
    sources = [*sorted(INSTALLED.glob("*.ini")), *sorted(PROFILES.glob("prusaslicer/*.ini")), *PROFILES.glob("orca")]
    if not (options.no_builds or options.part.is_file()):
        return skip("profiles", "there is no part to build: set SFF_CORPUS, or give --part")
    if not sources:
        return skip("profiles", "neither prusa-slicer's profiles nor those beside SFF_CORPUS are here")
    for source in sources:
        library = Library(read_presets([source]))
        printers = [printer for printer in library.usable("printer") if re.search(options.only, printer.name)]
        for index, printer in enumerate(printers):
            if index % options.every and not printer.is_orca:
                continue
            settings, name = library.settings(printer), f"{source.name}: {printer.name}"
            is_single = "," not in str(settings.get("nozzle_diameter")).strip("(,)")
            kind = "resin" if "display_pixels_x" in settings else "single-nozzle" if is_single else "multi-tool"
            counts[kind] += 1
            step = "import"
            try:
                text = imported(library, choice := choose(library, printer.name, None, None), "mine").text
                counts[f"{kind}, imported"] += 1
                if options.no_builds:
                    continue
                with tempfile.TemporaryDirectory() as scratch:
                    step = "build"
                    build_part(text, options.part.resolve(), Path(scratch))
                    counts[f"{kind}, built and verified"] += 1
                    if kind != "resin" and source.parent == INSTALLED and shutil.which("prusa-slicer"):
                        faults = differences(source, choice, Path(scratch), build_box(text, Path(scratch)))
                        counts["PrusaSlicer failed" if faults is None else "compared"] += 1
                        counts["compared, the same code"] += faults is not None and "code" not in str(faults)
                        counts["compared, the same in all"] += faults == []
                        if faults:
                            print(f"{name}: differs in {'; '.join(faults)}", flush=True)
            except sff.SffError as error:
                fault = error.diagnostics[0]
                print(f"{name}: no {step}: {fault.message.split('`: ', 1)[-1]} {fault.label}", flush=True)
    for key, count in sorted(counts.items()):
        print(f"{count:5} {key}")
    share = counts["single-nozzle, imported" if options.no_builds else "single-nozzle, built and verified"]
    share /= max(counts["single-nozzle"], 1)
    return share >= LEAST_SHARE and counts["compared, the same code"] == counts["compared"]


if __name__ == "__main__":
    sys.exit(not main())
