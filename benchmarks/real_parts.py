"""The whole of each sweep of real parts that the tests only sample. Arguments pick the cases that name one of them."""

import os
import sys
import tempfile
import traceback
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import product
from pathlib import Path

from harness import CORPUS, HERE, lacks_corpus, said, skip

sys.path.insert(0, str(HERE.parent / "tests"))

import sff
from helpers import sweeps
from helpers.corpus import MECHANICAL, facts
from helpers.project import Project


def check_weightings(project: Project, corpus: Path, name: str) -> None:
    sweeps.check_weightings(project, (corpus.parent / name).read_text())


def cases() -> Iterator[tuple]:
    """Each is a check, and what it takes after a project and the corpus."""
    yield from product([sweeps.check_no_island], sweeps.SCALES)
    yield from product([sweeps.check_mask_volume], sorted(set(MECHANICAL) - {"plate_holes"}))  # which fits no vat
    yield from product([sweeps.check_turned_part], ["prusa_y_rod_holder", "frame_guide"], ["sla_250", "prusa_sl1s"])
    yield check_weightings, "specs/bracket.sff"
    if find_spec("OCP"):
        yield from product([sweeps.check_repaired], [name for name in facts(CORPUS) if name.startswith("cad")])
    else:
        skip("check_repaired", "the `cad` extra is not installed")


def main() -> None:
    if lacks_corpus("real_parts"):
        return
    results = []
    for check, *arguments in cases():
        claim, met = " ".join([check.__name__, *arguments]), True
        if sys.argv[1:] and not any(word in claim for word in sys.argv[1:]):
            continue
        with tempfile.TemporaryDirectory() as folder:
            os.environ["SFF_CACHE_DIR"] = str(Path(folder, "cache"))
            try:
                check(Project(Path(folder)), CORPUS, *arguments)
            except (AssertionError, sff.SffError):
                traceback.print_exc()
                met = False
        results.append(said(claim, met))
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
