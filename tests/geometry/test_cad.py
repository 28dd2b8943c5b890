import re

import numpy as np
import pytest

import sff
from helpers.part_files import sizes, tolerances
from helpers.project import job
from sff.geometry.cad import load

needs_cad = pytest.mark.skipif(not load.find_spec("OCP"), reason="the `cad` extra is not installed")

HEAD = "ISO-10303-21;\nHEADER;\nFILE_SCHEMA(('AP242'));\nENDSEC;\nDATA;\n"
TAIL = "ENDSEC;\nEND-ISO-10303-21;\n"


def write(path, shape, unit="MM"):
    from OCP.IGESControl import IGESControl_Writer
    from OCP.Interface import Interface_Static
    from OCP.STEPControl import STEPControl_AsIs, STEPControl_Writer

    if path.suffix == ".igs":
        (writer := IGESControl_Writer(unit, 0)).AddShape(shape)
    else:
        writer = STEPControl_Writer()
        Interface_Static.SetCVal_s("write.step.unit", unit)
        writer.Transfer(shape, STEPControl_AsIs)
        Interface_Static.SetCVal_s("write.step.unit", "MM")
    writer.Write(str(path))
    return path


def primitive(kind, *sizes):
    from OCP import BRepPrimAPI

    return getattr(BRepPrimAPI, f"BRepPrimAPI_Make{kind}")(*sizes).Shape()


@needs_cad
@pytest.mark.parametrize(
    ("shape", "volume", "face"),
    [
        (("Cylinder", 5, 8), 200 * np.pi, {"kind": "cylindrical", "diameter_mm": 10, "axis": [0, 0, 1]}),
        (("Cone", 6, 3, 3), 63 * np.pi, {"kind": "conical", "half_angle_deg": 45, "apex_mm": [0, 0, 6]}),
        (("Sphere", 6), 288 * np.pi, {"kind": "spherical", "diameter_mm": 12, "hollow": False}),
        (("Torus", 8, 3), 144 * np.pi**2, {"surface": "toroidal", "major_radius_mm": 8, "minor_radius_mm": 3}),
    ],
    ids=["cylinder", "cone", "sphere", "torus"],
)
def test_faces_keep_their_exact_surfaces(tmp_path, shape, volume, face):
    part = sff.inspect(write(tmp_path / "a.step", primitive(*shape), "INCH"))
    assert part["volume_mm3"] == pytest.approx(volume, rel=3e-3) and not part["flaws"]
    assert any(face.items() <= each.items() for each in part["faces"])


@needs_cad
def test_loose_iges_surfaces_are_sewn_with_their_void(tmp_path):
    from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
    from OCP.gp import gp_Pnt

    hollow = BRepAlgoAPI_Cut(primitive("Box", 10, 20, 30), primitive("Box", gp_Pnt(2, 2, 2), 5, 5, 5)).Shape()
    part = sff.inspect(write(tmp_path / "a.igs", hollow, "IN"))
    assert (part["volume_mm3"], part["flaws"]) == (pytest.approx(6000 - 125), [])
    assert [each["kind"] for each in part["faces"]] == ["planar"] * 12


@pytest.fixture
def toleranced(project):
    """A cylinder, 10 mm across and 8 mm high, with tolerances in inches."""
    text = write(project.folder / "a.step", primitive("Cylinder", 5, 8)).read_text()
    side, top, bottom = re.findall(r"(#\d+) = ADVANCED_FACE", text)
    shape, body = (
        re.search(rf"(#\d+) = {kind}\(", text)[1] for kind in ("PRODUCT_DEFINITION_SHAPE", r"ADVANCED_BREP\w+")
    )
    entities = tolerances(shape, body, side, top, bottom)
    head, _, tail = text.rpartition("ENDSEC;")
    (project.folder / "a.step").write_text(head + entities + "ENDSEC;" + tail)
    return project.folder / "a.step"


@needs_cad
def test_tolerances_are_listed_on_their_faces_and_datums(toleranced):
    part = sff.inspect(toleranced)
    round_, parallel, runout = part["tolerances"]
    assert (round_["name"], round_["limit_mm"]) == ("the pin's side; #1 #930", 0.0254)
    assert part["faces"][round_["faces"][0]]["kind"] == "cylindrical"
    assert [part["faces"][each["faces"][0]]["normal"][2] for each in (parallel, *parallel["datums"])] == [1, -1]
    assert (parallel["unused"], runout["unused"]) == (
        None,
        "total_runout needs a datum with an axis, and none here is cylindrical or conical",
    )


@needs_cad
def test_tolerances_follow_their_faces_and_set_the_chord_error(project, toleranced):
    shape = 'rotate(file("a.step"), x, 90 deg) - move(box(2 mm, 40 mm, 2 mm), [0, 0, -1] mm)'
    part = project.plan(job(shape, "tolerances = embedded; orientation = up(y)"))["parts"]["p"]
    limits = {each["kind"]: each["limit_mm"] for each in part["requirements"] if "#" in each["face"]}
    assert limits == {"cylindricity": 0.0254, "parallelism": 0.0254}
    assert part["chord_error_mm"] == pytest.approx(0.0254 / 20)
    (warning,) = (each for each in project.warnings if each.code == "W0303")
    assert list(warning.notes) == part["unused_tolerances"] and "wobble" in warning.notes[0]


@needs_cad
def test_a_tolerance_whose_face_is_cut_away_is_named(project, toleranced):
    text = job('cut(file("a.step"), -z, [0, 0, 5] mm)', "tolerances = embedded; orientation = up(z)")
    assert "(`end #931`): the shape has lost its faces" in project.plan(text)["parts"]["p"]["unused_tolerances"][0]


@needs_cad
def test_a_files_fits_and_limits_are_planned_unless_the_spec_or_the_shape_differs(project, toleranced):
    head, _, tail = toleranced.read_text().rpartition("ENDSEC;")
    toleranced.write_text(head + sizes() + "ENDSEC;" + tail)

    def planned(shape, statements=""):
        text = job(shape, f"tolerances = embedded; orientation = up(z); {statements}", "supports = none")
        part = project.plan(text)["parts"]["p"]
        zones = [(own["kind"], own["low_mm"], own["high_mm"]) for own in part["requirements"] if "low_mm" in own]
        return zones, part["unused_tolerances"][1:]

    assert planned('file("a.step")') == ([("diameter", 9.986, 9.995), ("distance", 7.9, 8.2)], [])
    zones, _ = planned('file("a.step")', "tolerance diameter cylindrical() = ± 0.5 mm")
    assert zones == [("diameter", 9.5, 10.5), ("distance", 7.9, 8.2)]
    zones, unused = planned('scale(file("a.step"), 2)')
    assert not zones
    assert unused[-1] == "linear distance from 7.9 to 8.2 (#950): the shape measures 16 mm there"


@needs_cad
def test_a_files_size_that_cannot_be_built_to_does_not_stop_the_job(project, toleranced):
    head, _, tail = toleranced.read_text().rpartition("ENDSEC;")
    toleranced.write_text(head + sizes().replace("'G','shaft','IT6'", "'A','shaft','IT13'") + "ENDSEC;" + tail)
    # The middle of a13 lies 0.39 mm under the diameter, and the wall is 0.15 mm thick.
    text = job(
        'file("a.step") - cylinder(9.7 mm, 8 mm)', "tolerances = embedded; orientation = up(z)", "supports = none"
    )
    found = {own["kind"]: own for own in project.plan(text)["parts"]["p"]["requirements"]}
    assert (found["diameter"]["built_mm"], found["diameter"]["verdict"]) == (10, "missed")
    assert "aim" not in found["distance"]["terms_mm"]
    assert [said.code for said in project.warnings if "size #945" in said.message] == ["W0330"]


@needs_cad
def test_a_bore_in_two_halves_is_one_feature(project):
    from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
    from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt
    from OCP.ShapeUpgrade import ShapeUpgrade_ShapeDivideClosed

    plate = primitive("Box", 40, 20, 5)
    for x in (10, 30):
        hole = primitive("Cylinder", gp_Ax2(gp_Pnt(x, 10, 0), gp_Dir(0, 0, 1)), 4, 5)
        plate = BRepAlgoAPI_Cut(plate, hole).Shape()
    halving = ShapeUpgrade_ShapeDivideClosed(plate)
    halving.Perform()
    path = write(project.folder / "a.step", halving.Result())
    halves = [face for face in sff.inspect(path)["faces"] if face["kind"] == "cylindrical"]
    assert (len(halves), len({face["selector"] for face in halves})) == (4, 2)
    assert all(face["id"] in face["feature"] and len(face["feature"]) == 2 for face in halves)

    statements = f"orientation = up(z); face bore = {halves[0]['selector']}; tolerance diameter bore = ± 0.2 mm"
    plan = sff.plan(project.write(job('file("a.step")', statements, "supports = none")), warn=project.warnings.append)
    assert plan["inputs"]["parts"]["p"]["faces"]["bore"]["area_mm2"] == pytest.approx(np.pi * 8 * 5, rel=1e-3)
    assert plan["targets"]["t"]["parts"]["p"]["requirements"][0]["faces"] == 1


def test_embedded_needs_a_file_that_carries_tolerances(project):
    assert "carries any" in project.error(job("box(9 mm, 9 mm, 9 mm)", "tolerances = embedded")).message


def usages(pairs):
    ends = sorted({each for pair in pairs for each in pair})
    text = "".join(f"#{each}=PRODUCT_DEFINITION('','',$,$);\n" for each in ends)
    text += "".join(
        f"#{k}=NEXT_ASSEMBLY_USAGE_OCCURRENCE('','','',#{a},#{b},$);\n" for k, (a, b) in enumerate(pairs, 500)
    )
    return HEAD + text + TAIL


@pytest.mark.parametrize(
    ("name", "text", "says"),
    [
        ("cut.step", HEAD + "#1=CARTESIAN_POINT('',(0.,", "ends at line 6"),
        ("nan.step", HEAD + "#1=CARTESIAN_POINT('',(0.,NaN,0.));\n" + TAIL, "point #1 .* not a finite"),
        ("dangling.stp", HEAD + "#1=VERTEX_POINT('',#7);\n" + TAIL, "entity #7"),
        ("cycle.step", usages([(1, 2), (2, 1)]), "contains itself"),
        ("doubling.step", usages([(k, k + 1) for k in range(1, 50)] * 2), "expand to"),
        ("cut.igs", f"{'':72}S0000001\n{'':72}G0000001\n", "before its terminate section"),
        ("short.igs", f"{'':72}S0000001\n{'S      1G      0D      2P      1':72}T0000001\n", "section D has 0 lines"),
        ("step.igs", HEAD + TAIL, "it is STEP, not IGES"),
        pytest.param("bare.step", HEAD + "#1=CARTESIAN_POINT('',(0.,0.,0.));\n" + TAIL, "no solids", marks=needs_cad),
    ],
    ids=range(9),
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, capfd, name, text, says):
    (tmp_path / name).write_text(text)
    with pytest.raises(sff.SffError, match=f"{name}`: .*{says}"):
        sff.inspect(tmp_path / name)
    assert not capfd.readouterr().out


@needs_cad
def test_a_crash_of_the_kernel_is_an_error(tmp_path, monkeypatch):
    (tmp_path / "OCP.py").write_text("import os; os._exit(139)")
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "a.step").write_text(HEAD + TAIL)
    with pytest.raises(sff.SffError, match=r"a\.step`: Open CASCADE stopped on it"):
        sff.inspect(tmp_path / "a.step")


@needs_cad
def test_a_file_reads_the_same_after_others_and_from_any_folder(tmp_path, monkeypatch):
    first = sff.inspect(write(tmp_path / "a.igs", primitive("Cylinder", 5, 8)))
    (tmp_path / "bad.step").write_text(HEAD + TAIL)
    with pytest.raises(sff.SffError):
        sff.inspect(tmp_path / "bad.step")
    monkeypatch.chdir(tmp_path)
    assert sff.inspect("a.igs") == first


def test_without_the_extra_the_error_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setattr(load, "find_spec", lambda name: None)
    (tmp_path / "a.step").write_text(HEAD + TAIL)
    with pytest.raises(sff.SffError, match=r'(?s)E0307.*checkout.*pip install "\.\[cad\]"'):
        sff.inspect(tmp_path / "a.step")
