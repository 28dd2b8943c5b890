import re

import pytest

import sff
from sff.diagnostics import Code
from sff.diagnostics.explanations import explanations

EXAMPLES = [
    (code, example)
    for code, explanation in explanations().items()
    for example in re.findall(r"```sff\n(.*?)```", explanation.text, re.DOTALL)
]


def test_every_code_is_explained():
    assert set(explanations()) == set(Code), "write a section in compiler/diagnostics/explanations.md"


@pytest.mark.parametrize(("code", "example"), EXAMPLES, ids=[code for code, _ in EXAMPLES])
def test_an_example_gives_its_code(project, code, example):
    spec, said = project.folder / "job.sff", project.warnings
    spec.write_text(example, "utf-8")
    try:
        sff.plan(spec, warn=said.append)
        if code not in {each.code for each in said}:
            sff.build(spec, project.out, warn=said.append)
    except sff.SffError as error:
        said += error.diagnostics
    assert code in {each.code for each in said}
    assert {each.code for each in said if each.is_error} <= {code}


def test_the_command(project):
    result = project.run("explain", "e0105")
    assert result.stdout.startswith("E0105: A value has the wrong dimension\n\n    sff 1\n")
    assert len(project.run("explain").stdout.splitlines()) == len(Code)
    assert [project.run("explain", each).returncode for each in ("E9999", "job.sff")] == [1, 2]
