"""Plans and build folders of earlier releases. Never rewrite them: add a folder for each new format."""

from pathlib import Path

import pytest

import sff
from helpers.plans import assert_same_decisions, read

HERE = Path(__file__).parent
BUILDS = sorted(HERE.glob("build_*/out"))
PLANS = [*sorted(HERE.glob("format_*/plan.json")), *(folder / "plan.json" for folder in BUILDS)]


def home(path):
    return HERE / path.relative_to(HERE).parts[0]


@pytest.mark.parametrize("folder", BUILDS, ids=lambda folder: home(folder).name)
def test_a_stored_build_still_verifies(folder):
    found = sff.verify(folder, warn=print)
    assert found["ok"] and {file["target"] for file in found["files"]} == set(read(folder / "plan.json")["targets"])


@pytest.mark.parametrize("plan", PLANS, ids=lambda plan: home(plan).name)
def test_a_stored_plan_is_still_built_as_it_was_decided(plan, tmp_path):
    built = sff.build(home(plan) / "job.sff", tmp_path, plan=plan, warn=print)
    for name, target in read(plan)["targets"].items():
        assert_same_decisions(built["targets"][name], target)
    assert sff.verify(tmp_path, warn=print)["ok"]
    assert sff.diff(plan, tmp_path)["causes"] == []
