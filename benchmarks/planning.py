"""Planning against PrusaSlicer's plain export."""

import sys
import tempfile
from pathlib import Path

from harness import CORPUS, INPUTS, SFF, lacks_corpus, lacks_prusa_slicer, race, report, timing_parser

BENCHY = """sff 1
part boat {{ shape = file("{path}") }}
target mask {{ machine = prusa_sl1s; layers = [0.025, 0.05, 0.1] mm }}
target laser {{ machine = sla_250; layers = [2, 4, 8] mil }}
"""


def main() -> None:
    parser = timing_parser(__doc__)
    options, results = parser.parse_args(), []
    if lacks_corpus("benchy") or lacks_prusa_slicer("benchy"):
        return
    boat, settings = CORPUS / "organic/3dbenchy.3mf", INPUTS / "prusa_sl1s.ini"
    with tempfile.TemporaryDirectory() as name:
        folder, plan = Path(name), [*SFF, "plan", "--no-cache"]
        (folder / "boat.sff").write_text(BENCHY.format(path=boat.as_posix()))
        export = ["prusa-slicer", "--export-sla", "--load", settings, "--center", "64,40.5", "-o", "out.sl1", boat]
        for target in ("mask", "laser"):
            ours, theirs = race([*plan, "boat.sff", "--target", target], export, folder, options.runs)
            results.append(report(f"benchy {target}", ours, "PrusaSlicer", theirs, 1))
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
