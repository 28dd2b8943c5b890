"""Supported builds against PrusaSlicer's default supports and pad, and the cost of many copies."""

import math
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import trimesh
from harness import (
    CORPUS,
    INPUTS,
    SFF,
    lacks_corpus,
    lacks_prusa_slicer,
    race,
    report,
    rounded_down,
    run,
    timing_parser,
)
from trimesh.transformations import rotation_matrix

from sff.backends.resin.sl1 import read_sl1
from sff.backends.verifier import FileToVerify
from sff.checks.layer_checks import Checks, Limits
from sff.checks.members import AREA
from sff.checks.min_cut import worst_cut

PARTS = (
    *("mechanical/prusa_y_rod_holder.stl", "mechanical/voron_front_bed_mount.stl", "organic/death_star.stl"),
    *("mechanical/voron_a_drive_frame_lower.stl", "mechanical/prusa_extruder_body.stl"),
    "broken/prusa_y_motor_holder_voids.stl",
)
TILTS = (0, 30)  # degrees about x; both slicers get the same turned mesh
# The values of Prusa's SL1S profile.
PEER_SUPPORTS = {
    **{"pad_wall_thickness": 1, "pad_wall_height": 0, "pad_wall_slope": 45, "pad_max_merge_distance": 50},
    **{"support_head_front_diameter": 0.5, "support_head_penetration": 0.5, "support_head_width": 3},
    **{"support_pillar_diameter": 1, "support_pillar_connection_mode": "zigzag", "support_max_bridge_length": 10},
    **{"support_base_diameter": 3, "support_base_height": 1, "support_critical_angle": 45},
    "support_object_elevation": 5,
}
OVER_THE_PAD = 4.5  # mm
LEAST_SECTION, LEAST_CONTACT, MOST_VOLUME, LEAST_SPEED, MOST_FOR_COPIES = 0.9, 0.6, 1.2, 3, 6
SMALL_PART = "rotate(cylinder(5 mm, 6 mm) - cylinder(2 mm, 6 mm), x, 30 deg)"


def write_spec(path: Path, shape: str, machine: str, copies: int = 1) -> list[str]:
    """The command that builds it."""
    part = f"part p {{ shape = {shape}; orientation = up(z); copies = {copies} }}"
    path.write_text(f"sff 1\n{part}\ntarget t {{ machine = {machine}; layers = [0.05] mm }}\n")
    return [*SFF, "build", path.name, "-o", path.stem, "--no-cache"]


class Hold(NamedTuple):
    """Measured on a file's decoded layers."""

    narrowest: float  # the minimum cut between the plate and the part's largest section
    least_layer: float  # the least lit area of any layer under that section
    contact: float
    volume: float
    stress: float
    sway: float


def hold_of(path: Path) -> Hold:
    largest, narrowest, at = 0.0, 0.0, 0
    with read_sl1(FileToVerify(path), 0.0) as file:
        checks = Checks(file.grid, file.tops, file.thicknesses, Limits())
        loads, frame = checks.loads, checks.loads.members
        for layer, top in enumerate(file.tops):
            (summary,) = checks.survey(range(layer, layer + 1), [file.layer(layer)])
            checks.add(summary)
            areas = summary.sections[:, AREA]
            if top > OVER_THE_PAD and areas.max(initial=0) > 1.02 * largest:
                largest, at = areas.max(), layer
                alone = areas * (areas == largest)
                narrowest = worst_cut(frame.ends[: frame.count], frame.necks, frame.joints, frame.live, alone, 1e-3)[1]
    return Hold(narrowest, min(checks.areas[:at]), checks.areas[0], checks.volume, loads.stress.value, loads.sway.value)


def against_peer(part: Path, tilt: int, folder: Path, runs: int | None) -> bool:
    """Without `runs` nothing is timed, and a file that PrusaSlicer has already made in the folder is used again."""
    name, mesh = f"{part.stem}_{tilt}", trimesh.load(part)
    mesh.apply_transform(rotation_matrix(math.radians(tilt), [1, 0, 0]))
    mesh.apply_transform(rotation_matrix(math.pi / 2 * (mesh.extents[1] > mesh.extents[0]), [0, 0, 1]))
    mesh.apply_translation(-mesh.bounds[0]).export(folder / f"{name}.stl")
    settings = (INPUTS / "prusa_sl1s.ini").read_text().replace("_enable = 0", "_enable = 1")
    (folder / "peer.ini").write_text(settings + "".join(f"{key} = {value}\n" for key, value in PEER_SUPPORTS.items()))
    peer = [
        "prusa-slicer",
        "--export-sla",
        "--load",
        "peer.ini",
        "--center",
        "64,40.5",
        "-o",
        f"{name}.sl1",
        f"{name}.stl",
    ]
    own, met = write_spec(folder / "ours.sff", f'file("{name}.stl")', "prusa_sl1s"), True
    if runs:
        ours, theirs = race(own, peer, folder, runs)
        met = report(part.stem[:14], ours, "PrusaSlicer", theirs, LEAST_SPEED)
    else:
        for command in (own,) if (folder / f"{name}.sl1").exists() else (own, peer):
            run(command, folder)
    ours, theirs = hold_of(folder / "ours/t.sl1s"), hold_of(folder / f"{name}.sl1")
    narrowest, least_layer, contact = (one / other for one, other in zip(ours[:3], theirs[:3]))
    volume = (ours.volume - mesh.volume) / (theirs.volume - mesh.volume)
    holds = min(narrowest, least_layer) >= LEAST_SECTION and contact >= LEAST_CONTACT and volume <= MOST_VOLUME
    print(
        f"{name:<32} narrowest {rounded_down(narrowest)}x (least layer {rounded_down(least_layer)}x)   "
        f"plate {rounded_down(contact)}x   volume {volume:.2f}x: {'met' if holds else 'MISSED'}   "
        f"stress {ours.stress:.2f} to {theirs.stress:.2f} MPa   sway {ours.sway:.3f} to {theirs.sway:.3f} mm",
        flush=True,
    )
    return met and holds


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
    parser.add_argument("--untimed", type=Path, metavar="DIR", help="time nothing, and keep PrusaSlicer's files here")
    options, results = parser.parse_args(), []
    for case in options.cases:
        with tempfile.TemporaryDirectory() as folder:
            if case == "copies":
                results.append(many_copies(Path(folder), options.runs))
            elif not (lacks_corpus(case) or lacks_prusa_slicer(case)):
                place, runs = (options.untimed, None) if options.untimed else (Path(folder), options.runs)
                place.mkdir(exist_ok=True)
                results += [against_peer(CORPUS / case, tilt, place, runs) for tilt in TILTS]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
