"""Planning against PrusaSlicer's plain export, and its growth with the number of toleranced faces."""

import argparse
import sys
import tempfile
from pathlib import Path

from harness import SFF, SHARED, race, report

BENCHY = """sff 1
part boat {{ shape = file("{path}") }}
target mask {{ machine = prusa_sl1s; layers = [0.025, 0.05, 0.1] mm }}
target laser {{ machine = sla_250; layers = [2, 4, 8] mil }}
"""


def drilled_block(count: int) -> str:
    """A spec whose part has this many bores, half of them at right angles to the rest, each with its own limit."""
    bores, lines = [], ["sff 1", "part block {"]
    for index in range(count):
        column, row, diameter = index // 2 % 20 * 9 - 90, index // 40, f"{2 + index * 0.012:.3f} mm"
        if index % 2:
            bores.append(f"move(rotate(cylinder({diameter}, 9 mm), x, 90 deg), [{column}, -42, {4 + row * 6}] mm)")
        else:
            bores.append(f"move(cylinder({diameter}, 9 mm), [{column}, {row * 12 - 24}, 24] mm)")
        lines.append(f"tolerance cylindricity cylindrical(diameter: {diameter}) <= {80 + index % 7 * 20} um")
    rows = (" | ".join(bores[start : start + 20]) for start in range(0, count, 20))
    lines.append("shape = box(200 mm, 100 mm, 32 mm)" + "".join(f" - ({row})" for row in rows))
    goals = "goals { accuracy = 3; time = 1; support = 1 }"
    return "\n".join([*lines, "}", goals, "target laser { machine = sla_250 }", ""])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=SHARED, help="the folder with bench/ and parts/")
    parser.add_argument("--runs", type=int, default=3)
    options, results = parser.parse_args(), []
    boat, settings = (
        options.shared.resolve() / each for each in ("parts/organic/3dbenchy.3mf", "bench/prusa_sl1s.ini")
    )
    with tempfile.TemporaryDirectory() as name:
        folder, plan = Path(name), [*SFF, "plan", "--no-cache"]
        for count in (20, 200):
            (folder / f"{count}.sff").write_text(drilled_block(count))
        many, few = race([*plan, "200.sff"], [*plan, "20.sff"], folder, options.runs)
        results.append(report("200 faces", many, "20 faces", few, 1 / 15))
        (folder / "boat.sff").write_text(BENCHY.format(path=boat.as_posix()))
        export = ["prusa-slicer", "--export-sla", "--load", settings, "--center", "64,40.5", "-o", "out.sl1", boat]
        for target in ("mask", "laser"):
            ours, theirs = race([*plan, "boat.sff", "--target", target], export, folder, options.runs)
            results.append(report(f"benchy {target}", ours, "PrusaSlicer", theirs, 1))
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
