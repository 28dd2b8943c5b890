"""What a first run costs beyond a later one: a build with an empty store of kernels, and again with a full one."""

import os
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

from harness import CORPUS, HERE, INPUTS, SFF, lacks_corpus, run, timing_parser

MOST_SECONDS = 20
EXAMPLES = (INPUTS / "mould.sff", HERE.parent / "specs/pillow_block.sff", INPUTS / "bracket.sff")
OF_REAL_PARTS = (INPUTS / "bed_mount.sff", INPUTS / "plate.sff")  # these read the corpus as parts/


def first_and_later(spec: Path) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as name:
        folder, os.environ["NUMBA_CACHE_DIR"] = Path(name), name
        if spec in OF_REAL_PARTS:
            (folder / "parts").symlink_to(CORPUS)
            spec = Path(shutil.copy(spec, folder))
        first, later = (run([*SFF, "build", spec, "--no-cache"], folder).seconds for _ in range(2))
    return first, later


def main() -> None:
    parser = timing_parser(__doc__)
    parser.add_argument("specs", nargs="*", type=Path, help="by default the examples")
    options, results = parser.parse_args(), []
    for spec in map(Path.resolve, options.specs or (*EXAMPLES, *OF_REAL_PARTS)):
        if spec in OF_REAL_PARTS and lacks_corpus(spec.name):
            continue
        first, later = map(statistics.median, zip(*(first_and_later(spec) for _ in range(options.runs))))
        results.append(first - later <= MOST_SECONDS)
        verdict = f"{first - later:5.1f} s more, wanted at most {MOST_SECONDS}: {'met' if results[-1] else 'MISSED'}"
        print(f"{spec.name:<18} first {first:5.1f} s   later {later:5.1f} s   {verdict}", flush=True)
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
