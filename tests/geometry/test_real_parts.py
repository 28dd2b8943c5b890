"""Real files of every kind. benchmarks/corpus.py also builds each one."""

import re

import numpy as np
import pytest

import sff
from helpers.corpus import facts
from helpers.project import job
from helpers.sweeps import check_repaired
from sff.geometry.cad import load

SHEETS = ("broken/beetle_open_surface.obj",)
needs_cad = pytest.mark.skipif(not load.find_spec("OCP"), reason="the `cad` extra is not installed")


@pytest.mark.parametrize("folder", ["formats", "broken", "organic", pytest.param("cad", marks=needs_cad)])
def test_parts_match_their_facts_and_are_closed_after_repair(corpus, project, folder):
    names = [name for name in facts(corpus) if name.startswith(folder) and name not in SHEETS]
    assert names
    if folder == "cad":  # faceting is slow, so the smallest STEP file and the smallest IGES file stand for the rest
        by_size = sorted(names, key=lambda name: (corpus / name).stat().st_size, reverse=True)
        names = {(corpus / name).suffix.startswith(".ig"): name for name in by_size}.values()
    for name in names:
        check_repaired(project, corpus, name)


def test_a_sheet_builds_once_it_is_thickened(corpus, project):
    sheet = f'scale(file("{corpus / SHEETS[0]}"), 100)'
    assert "thicken" in project.error(job(sheet)).help
    plan = project.plan(job(f"thicken({sheet}, 1 mm)", "orientation = up(y)", "supports = none"))
    trimesh = pytest.importorskip("trimesh")
    assert plan["parts"]["p"]["volume_mm3"] == pytest.approx(trimesh.load_mesh(corpus / SHEETS[0]).area * 1e4, rel=0.05)


def affected_area(text, tolerance):
    """The area of a tolerance's faces, as the program that wrote the file states it for checking."""
    for definition in re.findall(rf"#(\d+)=PROPERTY_DEFINITION\('pmi validation property','',#{tolerance}\)", text):
        values = re.search(rf"PROPERTY_DEFINITION_REPRESENTATION\(#{definition},#(\d+)\)", text)[1]
        for item in re.findall(r"#\d+", re.search(rf"#{values}=REPRESENTATION\((.*?)\)", text)[1]):
            if found := re.search(rf"{item}=MEASURE_REPRESENTATION_ITEM\('affected area',AREA_MEASURE\((.*?)\)", text):
                return float(found[1])
    return None


@needs_cad
@pytest.mark.parametrize(("number", "listed", "planned", "sizes"), [(1, 6, 6, 8), (3, 13, 13, 8), (4, 7, 6, 6)])
def test_the_nist_parts_plan_from_their_tolerances(corpus, project, number, listed, planned, sizes):
    path = corpus / f"cad/nist_ctc_0{number}_ap242_pmi.stp"
    row, part = facts(corpus)[f"cad/{path.name}"], sff.inspect(path, warn=project.warnings.append)
    assert (len(part["tolerances"]), len(part["faces"])) == (listed, int(row["brep_faces"]))
    assert len(part["dimensions"]) == int(row["pmi_plus_minus_dimensions"])
    if number == 4:
        text, areas = path.read_text().replace("\n", ""), np.array([each["area_mm2"] for each in part["faces"]])
        for each in (
            each for each in part["tolerances"] if not each["unused"] and "thread" not in str(each["modifiers"])
        ):
            stated = affected_area(text, each["name"].rpartition("#")[2])
            assert areas[each["faces"]].sum() == pytest.approx(stated, rel=2e-3)

    assert sum(not size["unused"] for size in part["sizes"]) == sizes

    # A tenth of the size keeps its angles, and none of its lengths.
    text = job(f'scale(file("{path}"), 0.1)', "tolerances = embedded; orientation = up(z)", "supports = none")
    plan = project.plan(text)["parts"]["p"]
    angles = sum(size["text"].startswith("angle") for size in part["sizes"])
    assert len([each for each in plan["requirements"] if "#" in each["face"]]) == planned + angles
    assert len(plan["unused_tolerances"]) == listed - planned + len(part["sizes"]) - angles
