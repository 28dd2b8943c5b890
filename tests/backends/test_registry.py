"""The tables that an extension must join agree with each other."""

import json
from importlib import resources

from sff.backends.backend import Backend
from sff.backends.registry import MODULES, backend_of
from sff.ir.formats import FORMATS
from sff.ir.goals import GOALS, Goals
from sff.ir.kinds import KINDS
from sff.ir.machines import SURFACES
from sff.ir.processes.families import MACHINES


def test_every_format_has_a_back_end_and_a_machine_that_may_use_it():
    offered = {name for machine in MACHINES.values() for name in machine.settings()["format"].choices}
    assert set(FORMATS) == set(MODULES) == offered
    assert all(isinstance(backend_of(name), Backend) for name in FORMATS)


def test_every_goal_has_a_row_and_a_place_in_the_schema():
    schema = json.loads(resources.files("sff.grammar").joinpath("plan.schema.json").read_text("utf-8"))
    assert tuple(GOALS) == Goals._fields
    assert all(set(GOALS) <= set(schema["$defs"][name]["properties"]) for name in ("goals", "deviation"))


def test_kinds_name_real_surfaces_and_goals_that_requirements_score():
    assert all(set(kind.surfaces) <= set(SURFACES) and not GOALS[kind.goal].is_resource for kind in KINDS.values())
