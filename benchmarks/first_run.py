"""What a first run costs beyond a later one: a build with an empty store of kernels, and again with a full one."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from harness import SFF, SHARED, run

MOST_SECONDS = 20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("specs", nargs="*", type=Path, help="by default the examples")
    parser.add_argument("--shared", type=Path, default=SHARED, help="the folder with specs/")
    options, results = parser.parse_args(), []
    examples = [Path(__file__).parents[1] / "specs/pillow_block.sff", *sorted(options.shared.glob("specs/*.sff"))]
    for spec in options.specs or examples:
        with tempfile.TemporaryDirectory() as name:
            os.environ["NUMBA_CACHE_DIR"] = name
            first, later = (run([*SFF, "build", spec.resolve(), "--no-cache"], Path(name)).seconds for _ in range(2))
        results.append(first - later <= MOST_SECONDS)
        verdict = f"{first - later:5.1f} s more, wanted at most {MOST_SECONDS}: {'met' if results[-1] else 'MISSED'}"
        print(f"{spec.name:<18} first {first:5.1f} s   later {later:5.1f} s   {verdict}", flush=True)
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
