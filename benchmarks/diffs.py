"""Real parts, moved and exported again, must diff as the same shape; edits planted in them must be named."""

import argparse
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

from harness import CORPUS, HERE, lacks_corpus

import sff
from sff.diff.shapes.comparison import compare_solids

sys.path.insert(0, str(HERE.parent / "tests"))
from helpers.corpus import MECHANICAL
from helpers.revising import export, moved, planted_edits, read, solid_of

# The plate is too large for the bed, and the spool holder is slow to plan.
PARTS = [f"mechanical/{name}.stl" for name in MECHANICAL if name not in ("plate_holes", "prusa_spool_holder")]
PARTS += ["organic/death_star.stl", "broken/prusa_y_motor_holder_voids.stl", "broken/extruder_idler_overlapping.obj"]
FORMATS = (".stl", ".obj", ".3mf")
MOST_LINES = 4  # under the part's own


def spec_for(part: Path, machine: str) -> Path:
    spec = part.with_name(part.name + ".sff")
    spec.write_text(f'sff 1\npart p {{ shape = file("{part.name}") }}\ntarget t {{ machine = {machine} }}\n')
    return spec


def moves(path: Path, folder: Path, machine: str, tally: Counter[str]) -> None:
    mesh = read(path).mesh
    whole = solid_of(mesh.vertices, mesh.triangles)
    old = spec_for(export(whole, folder / "old.STL"), machine)
    for seed, suffix in enumerate(FORMATS):
        new = spec_for(export(moved(whole, seed)[0], folder / f"new{suffix}"), machine)
        found = sff.diff(old, new, warn=lambda _: None)
        texts = [cause["text"] for cause in found["causes"]]
        is_same = len(texts) == 1 and texts[0].startswith("the same shape")
        tally.update(
            {"moves": 1, "same shape": is_same, "no effect": not found["effects"], "noted": bool(found["notes"])}
        )
        faults = [effect["text"] for effect in found["effects"] if effect["regression"]]
        print(f"{path.stem}{suffix}: {texts}, {len(found['effects'])} effects", *faults, *found["notes"], flush=True)


def edits(path: Path, folder: Path, tally: Counter[str]) -> None:
    """Each edited part is also moved and exported again."""
    solid = read(path)
    for seed, (name, (edited, words)) in enumerate(planted_edits(solid).items()):
        new = read(export(moved(edited, seed)[0], folder / f"edited{FORMATS[seed % len(FORMATS)]}"))
        texts = [edit["text"] for edit in compare_solids(solid, new).document.get("edits", ())]
        is_named = len(texts) <= MOST_LINES and any(re.search(words, text) for text in texts)
        tally.update({"edits": 1, "named": is_named, "named alone": is_named and len(texts) == 1})
        print(f"{path.stem}, {name}: {'' if is_named else 'MISSED '}{texts}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, help="paths within the corpus")
    parser.add_argument("--machine", default="voron_2_250")
    parser.add_argument("--only", choices=("moves", "edits"))
    options, tally = parser.parse_args(), Counter[str]()
    if lacks_corpus("diffs"):
        return
    for part in options.parts:
        with tempfile.TemporaryDirectory() as folder:
            if options.only != "edits":
                moves(CORPUS / part, Path(folder), options.machine, tally)
            if options.only != "moves":
                edits(CORPUS / part, Path(folder), tally)
    print(", ".join(f"{name}: {number}" for name, number in tally.items()))
    sys.exit(
        tally["same shape"] < tally["moves"] or tally["no effect"] < tally["moves"] or tally["named"] < tally["edits"]
    )


if __name__ == "__main__":
    main()
