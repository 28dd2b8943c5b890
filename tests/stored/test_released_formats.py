"""What users stored with a release. Never rewrite these files: add a folder for each new format."""

import json
import re
from pathlib import Path

import pytest

import sff
from sff.plan.storage import read_plan

pytestmark = pytest.mark.parametrize("folder", sorted(Path(__file__).parent.glob("format_*")), ids=lambda e: e.name)


def test_a_stored_plan_opens_whole_and_still_describes_its_spec(folder):
    assert read_plan(folder / "plan.json") == json.loads((folder / "plan.json").read_text())
    assert sff.diff(folder / "plan.json", folder / "job.sff", warn=lambda _: None)["causes"] == []


def test_a_stored_calibration_still_decides_predictions(folder):
    wall = float(re.search(r"roughness_wall = measured\(([\d.]+) um", (folder / "calibrated.sff").read_text())[1])
    laser = sff.plan(folder / "job.sff", targets=["laser"], warn=lambda _: None)["targets"]["laser"]
    finish, flatness = laser["parts"]["block"]["requirements"]
    assert finish["predicted_mm"] == pytest.approx(wall / 1000)
    assert finish["basis"] == flatness["basis"] == "measured"
