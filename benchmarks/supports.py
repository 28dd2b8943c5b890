"""Supported builds against PrusaSlicer's default supports and pad, and the cost of many copies."""

import configparser
import json
import sys
import tempfile
import zipfile
from pathlib import Path

from harness import CORPUS, INPUTS, SFF, lacks_corpus, lacks_prusa_slicer, race, report, rounded_down, timing_parser

# Each stands as modelled, as it does in PrusaSlicer.
PARTS = ("mechanical/voron_front_bed_mount.stl", "mechanical/voron_a_drive_frame_lower.stl", "organic/death_star.stl")
MOST_VOLUME, LEAST_SPEED, MOST_FOR_COPIES = 1.2, 3, 6
SMALL_PART = "rotate(cylinder(5 mm, 6 mm) - cylinder(2 mm, 6 mm), x, 30 deg)"


def write_spec(path: Path, shape: str, machine: str, copies: int = 1) -> list[str]:
    """The command that builds it."""
    part = f"part p {{ shape = {shape}; orientation = up(z); copies = {copies} }}"
    path.write_text(f"sff 1\n{part}\ntarget t {{ machine = {machine}; layers = [0.05] mm }}\n")
    return [*SFF, "build", path.name, "-o", path.stem, "--no-cache"]


def peer_volume(archive: Path) -> float:
    config = configparser.ConfigParser(interpolation=None)
    with zipfile.ZipFile(archive) as file:
        config.read_string("[job]\n" + file.read("config.ini").decode())
    return config.getfloat("job", "usedMaterial") * 1000


def against_peer(part: Path, settings: str, folder: Path, runs: int) -> bool:
    (folder / "peer.ini").write_text(settings.replace("_enable = 0", "_enable = 1"))
    peer = ["prusa-slicer", "--export-sla", "--load", "peer.ini", "--center", "64,40.5", "-o", "peer.sl1", str(part)]
    ours, theirs = race(write_spec(folder / "ours.sff", f'file("{part}")', "prusa_sl1s"), peer, folder, runs)
    plan = json.loads((folder / "ours/plan.json").read_text())["targets"]["t"]["parts"]["p"]
    added = peer_volume(folder / "peer.sl1") - plan["volume_mm3"]
    fast, ratio = report(part.stem[:14], ours, "PrusaSlicer", theirs, LEAST_SPEED), plan["support_mm3"] / added
    verdict = "met" if ratio <= MOST_VOLUME else "MISSED"
    print(f"{'  supports':<14} sff {plan['support_mm3']:6.0f} mm3   PrusaSlicer {added:6.0f} mm3   ", end="")
    print(f"{rounded_down(ratio):>5}x, wanted at most {MOST_VOLUME}x: {verdict}", flush=True)
    return fast and ratio <= MOST_VOLUME


def many_copies(folder: Path, runs: int) -> bool:
    commands = [write_spec(folder / f"copies{count}.sff", SMALL_PART, "elegoo_saturn_3", count) for count in (200, 20)]
    many, few = race(commands[0], commands[1], folder, runs)
    ratio = many.seconds / few.seconds
    verdict = "met" if ratio <= MOST_FOR_COPIES else "MISSED"
    print(f"{'copies':<14} 200 {many.seconds:6.2f} s   20 {few.seconds:6.2f} s   ", end="")
    print(f"{rounded_down(ratio):>5}x, wanted at most {MOST_FOR_COPIES}x: {verdict}", flush=True)
    return ratio <= MOST_FOR_COPIES


def main() -> None:
    parser = timing_parser(__doc__)
    parser.add_argument("cases", nargs="*", default=[*PARTS, "copies"], help="STL files in SFF_CORPUS, or `copies`")
    options, results = parser.parse_args(), []
    settings = (INPUTS / "prusa_sl1s.ini").read_text()
    for case in options.cases:
        with tempfile.TemporaryDirectory() as folder:
            if case == "copies":
                results.append(many_copies(Path(folder), options.runs))
            elif not (lacks_corpus(case) or lacks_prusa_slicer(case)):
                results.append(against_peer(CORPUS / case, settings, Path(folder), options.runs))
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
