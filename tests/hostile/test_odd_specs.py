"""Whatever the checker takes is built and reads back, or is refused with a diagnostic."""

import os

from helpers.fuzzing.capped import capped, failures
from helpers.fuzzing.odd_specs import FAMILIES, HOOK, build_and_verify, extremes, odd_spec, spec_with

SEEDS = range(2, 2 + int(os.environ.get("SFF_FUZZ", 50)) // 10)
FLAT = "orientation = up(z)"
# Each of these once ended in a traceback, or in a file that failed its own check.
FOUND = [
    spec_with("laser", [], f"shape = {HOOK}; orientation = up([1, 2, 3]); hollow = 0.5 mm"),
    spec_with("laser", [], f"shape = move(cone(0 mm, 4 mm, 2 mm), x * 9e8 mm); {FLAT}"),
    spec_with("laser", [], f"shape = thicken({HOOK}, 1e-6 mm); {FLAT}"),
    spec_with("tilt", [], "shape = scale(scale(sphere(1 mm), 1e-6), 1e-6)"),
    spec_with("lift", [("material", "penetration_depth", "1 um")]),
    spec_with("extrusion", [("machine", "time_per_layer", "9 s")]),
]


def test_odd_specs(tmp_path):
    specs = FOUND + [odd_spec(family, seed) for family in FAMILIES for seed in SEEDS]
    if "SFF_FUZZ" in os.environ:
        specs += [spec_with(family, [each]) for family in FAMILIES for each in extremes(family)]
    outcomes = capped(build_and_verify, [[each] for each in specs], tmp_path)
    assert not failures(specs, outcomes)
    assert [each.kind for each in outcomes[: len(FOUND)]] == ["done", *["refused"] * 4, "done"]
    assert sum(each.kind == "done" for each in outcomes) > len(specs) / 4
