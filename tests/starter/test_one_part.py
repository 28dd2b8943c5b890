import pytest
import trimesh

import sff
from sff.starter.file_names import identifier


@pytest.fixture
def washer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cad").mkdir()
    trimesh.creation.annulus(4, 10, 5, sections=64).export(path := tmp_path / "cad" / "8 mm Rondelle é.stl")
    return path


def test_the_spec_names_the_main_faces_and_its_advice_plans(washer, project):
    document = sff.init(washer, "jobs/washer.sff")
    assert document["faces"] == {
        "base": "planar(normal: -z)",
        "top": "planar(normal: z)",
        "round": "cylindrical(diameter: 20 mm)",
        "bore": "cylindrical(diameter: 8 mm)",
    }
    spec = project.folder / document["spec"]
    assert 'file("../cad/8 mm Rondelle é.stl")' in spec.read_text("utf-8")
    assert not sff.fmt(spec, check=True)["changed"]
    spec.write_text(spec.read_text("utf-8").replace("# finish", "finish").replace("# tolerance", "tolerance"), "utf-8")
    (part,) = sff.plan(spec, warn=project.warnings.append)["targets"]["main"]["parts"].values()
    assert {each["kind"] for each in part["requirements"]} == {"finish", "flatness"}


def test_a_quantity_in_the_name_is_taken_and_told(washer, project):
    done = project.run("init", washer.rename(washer.with_name("washer_x4.stl")))
    assert "4 copies of part washer_x4 on prusa_sl1s" in done.stdout
    assert "copies = 4" in (project.folder / "washer_x4.sff").read_text()


def test_a_part_too_large_for_the_usual_machine_gets_one_that_it_fits(washer):
    machine = sff.init(washer, units="cm")["machine"]
    assert sorted(sff.machines()["machines"][machine]["build_volume_mm"])[1] > 200
    assert sff.check("8 mm Rondelle é.sff")["targets"] == ["main"]


def test_a_part_too_large_for_every_machine_is_told_so(washer):
    assert [sff.init(washer, f"{units}.sff", units=units)["fits"] for units in ("mm", "ft")] == [True, False]


def test_a_fault_writes_and_replaces_nothing(washer, project):
    mine = project.write("# mine", "mine.sff")
    for arguments, options, says in (
        ((washer, mine), {}, "already exists"),
        ((washer,), {"machine": "sla250"}, "did you mean `sla_250`"),
        ((washer,), {"units": "inch"}, "unknown unit"),
        (("absent.stl",), {}, "absent.stl"),
        ((washer, mine / "below.sff"), {}, "cannot write"),
    ):
        with pytest.raises(sff.SffError, match=says):
            sff.init(*arguments, **options)
    assert (list(project.folder.glob("*.sff")), mine.read_text()) == ([mine], "sff 1\n# mine")


@pytest.mark.parametrize(
    "stem", ["3DBenchy", "---", "all", "extends", "finish", "a b.c", "größe", "零件", "½", "x" * 250]
)
def test_any_file_name_gives_a_name(project, stem):
    name = identifier(stem)
    assert sff.check(project.write(f"part {name} {{ shape = sphere(1 mm) }}"))["parts"] == [name]
