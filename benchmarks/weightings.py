"""Plans a spec under the six weightings of West and Rosen's Table 1, and prints them as a Markdown table."""

import argparse
import re
import tempfile
from pathlib import Path

from harness import INPUTS

import sff
from sff.plan.display import band_totals, direction, duration

WEIGHTINGS = [
    (0.9, 0.05, 0.05),
    (0.05, 0.9, 0.05),
    (0.05, 0.05, 0.9),
    (0.6, 0.2, 0.2),
    (0.2, 0.6, 0.2),
    (0.2, 0.2, 0.6),
]
GOALS = ("accuracy", "finish", "time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "spec", nargs="?", type=Path, default=INPUTS / "bracket.sff", help="of one part, from primitives"
    )
    text = parser.parse_args().spec.read_text("utf-8")
    print("| Weights | Z | Deviations | Up | Layers | Sweep, wait | Time |\n|---|---|---|---|---|---|---|")
    for weights in WEIGHTINGS:
        with tempfile.TemporaryDirectory() as folder:
            goals = "; ".join(f"{goal} = {weight}" for goal, weight in zip(GOALS, weights))
            Path(folder, "job.sff").write_text(re.sub(r"goals \{.*?\}", f"goals {{ {goals} }}", text), "utf-8")
            (plan,) = sff.plan(Path(folder, "job.sff"))["targets"].values()
        (part,), settings = plan["parts"].values(), plan["parameters"]
        cells = (
            ", ".join(map(str, weights)),
            f"{plan['deviation']['total']:.3f}",
            ", ".join(f"{plan['deviation'][goal]:.3f}" for goal in GOALS),
            direction(part["up"]),
            band_totals(plan["plates"][0]["layers"]),
            f"{settings['sweep_period_s']} s, {settings['z_wait_s']} s",
            duration(plan["time_s"]),
        )
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
