"""Builds the real parts with supports, and compares the error that `sff verify` measures with the geometric prediction.

usage: verification.py [MACHINE ...]
"""

import sys
import tempfile
from pathlib import Path

from harness import CORPUS, lacks_corpus

import sff

LONGEST = 45  # mm; each part is scaled to it
SPEC = """sff 1
part p {{
  shape = scale(file("{file}"), {scale:.5f})
  orientation = up([1, 2, 4])
  cusp all <= 0.1 mm
  finish all <= 25 um
  tolerance profile all <= 0.3 mm
  {tolerances}
}}
target t {{ machine = {machine}; layers = {layers} mm }}
"""
OF_MACHINED_PARTS = """tolerance flatness planar() <= 0.2 mm
  tolerance cylindricity cylindrical() <= 0.2 mm
  tolerance position cylindrical() to planar(outermost: true) <= 0.3 mm"""


def excess(file: Path, machine: str, folder: Path) -> tuple[float, str, bool]:
    """The most by which an error passes its prediction, in allowances; its kind; and whether the folder verifies."""
    scale, layers = (
        LONGEST / max(sff.inspect(file, warn=lambda _: None)["size_mm"]),
        [0.1, 0.2] if machine == "sla_250" else [0.1],
    )
    tolerances = OF_MACHINED_PARTS * (file.parent.name == "mechanical")
    spec = folder / "job.sff"
    spec.write_text(SPEC.format(file=file, scale=scale, tolerances=tolerances, machine=machine, layers=layers))
    planned = sff.build(spec, folder / "out", warn=lambda _: None)["targets"]["t"]["parts"]["p"]["requirements"]
    (found,) = sff.verify(folder / "out", strict=False, warn=lambda each: each.is_error and print(each))["files"]
    # No file shows the process's error, so the prediction is taken without it.
    shares = [
        ((e["measured_mm"] - e["predicted_mm"] + plan["terms_mm"].get("process", 0)) / found["allowance_mm"], e["kind"])
        for e, plan in zip(found["parts"]["p"]["requirements"], planned)
        if e["measured_mm"] is not None
    ]
    return *max(shares), found["ok"]


def main() -> int:
    if lacks_corpus("verification"):
        return 0
    files, met = (
        sorted(each for kind in ("mechanical", "organic") for each in (CORPUS / kind).iterdir()),
        True,
    )
    with tempfile.TemporaryDirectory() as folder:
        for machine in sys.argv[1:] or ("prusa_sl1s", "elegoo_mars_4", "sla_250"):
            for file in files:
                try:
                    share, kind, sound = excess(file, machine, Path(folder))
                except sff.SffError as error:
                    print(error)
                    share, kind, sound = float("nan"), "not built", False
                met &= sound and share <= 1
                verdict = "met" if sound and share <= 1 else "MISSED"
                print(
                    f"{machine:<14} {file.stem:<26} {share:+.2f} of a pixel or half beam ({kind}): {verdict}",
                    flush=True,
                )
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
