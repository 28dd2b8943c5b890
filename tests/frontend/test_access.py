import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import sff
from helpers.project import files_in, job
from helpers.repository import JOB, Repository, binary_stl, block
from sff.cache.codec import Codec
from sff.cli.commands import app
from sff.geometry.cad import load

BOX = "box(3 mm, 3 mm, 1 mm)"
NAMINGS = {
    "import": 'import "@"',
    "part": job('file("@")'),
    "template": job(BOX, target='template = "@"'),
    "machine": 'machine m extends sla_250 { template = "@" }',
    "field": f'part p {{ shape = {BOX}; composition {{ a = sampled("@"); b = rest }} }}',
    "region": f'part p {{ shape = {BOX}; composition {{ a = where(inside(file("@")), 1, 0); b = rest }} }}',
}
PART = job('file("@")', "orientation = up(z)", "supports = none")


@pytest.fixture
def root(project, monkeypatch):
    """The current folder. `../outside` is its neighbour, and links lead there."""
    project.folder, outside = project.folder / "root", project.folder / "outside"
    for each in (outside, project.folder / "sub", project.folder / ".git"):
        each.mkdir(parents=True)
        (each / "a.stl").write_bytes(binary_stl(block()))
    monkeypatch.chdir(project.folder)
    for name, target in {"door": "../outside", "link.stl": outside / "a.stl", "up": "..", "in": "sub"}.items():
        Path(name).symlink_to(target)
    return project.folder


def refusal(action, *arguments, **options):
    with pytest.raises(sff.SffError) as caught:
        action(*arguments, **{"root": "."} | options)
    assert [each.code for each in caught.value.diagnostics] == ["E0006"]
    return str(caught.value)


@pytest.mark.parametrize("naming", NAMINGS)
def test_every_way_out_is_refused_alike_whether_or_not_the_file_exists(project, root, naming):
    ways = ["../outside/a.stl", "..\\outside\\a.stl", f"{root.parent}/outside/a.stl", "door/a.stl", "link.stl"]
    ways += ["up/outside/a.stl", "door/../sub/a.stl", "../outside/../root/sub/a.stl", "no/../door/a.stl", ".git/a.stl"]

    def refusals():
        return [refusal(sff.check, project.write(NAMINGS[naming].replace("@", each))) for each in [*ways, "..", "up"]]

    present = refusals()
    shutil.rmtree("../outside")
    assert refusals() == present


def test_paths_that_stay_inside_work_and_change_nothing(project, root):
    Path("../alias").symlink_to("root")
    wanted = sff.plan(project.write(PART.replace("@", "sub/a.stl")))
    for way in ("in/a.stl", "sub/../in/a.stl", "../root/sub/a.stl", f"{root}/sub/a.stl"):
        project.write(PART.replace("@", way))
        assert sff.plan("../alias/job.sff", root="../alias") == wanted
    assert "is not a folder" in refusal(sff.check, "job.sff", root="absent")


@pytest.mark.parametrize(
    "command",
    [
        *("check @", "plan @", "build @", "build @ @", "explain @ p", "inspect @", "diff @ @", "machines --spec @"),
        *("calibrate coupons --machine sla_250 --spec @", "calibrate fit link.stl", "fmt link.stl", "check link.stl"),
        *("build --plan link.stl", "diff door door", "check ../outside/a.stl", "build sound.sff -o door/out"),
    ],
)
def test_every_command_that_takes_a_spec_takes_a_root(project, root, command):
    project.write(job(BOX), "sound.sff")
    project.write('import "door/a.stl"')
    result = CliRunner().invoke(app, [*command.replace("@", "job.sff").split(), "--root", "."])
    assert result.exit_code == 1 and "error[E0006]" in result.stderr and set(files_in(Path("../outside"))) == {"a.stl"}


def test_the_cache_is_no_way_round(project, root, cache_folder, monkeypatch):
    spec = project.write(PART.replace("@", "door/a.stl"))
    sff.build(spec)
    refusal(sff.build, spec)
    spec = project.write(PART.replace("@", "sub/a.stl"))
    sff.plan(spec)
    shutil.copytree(cache_folder, "cache")
    Path("linked").symlink_to(cache_folder)
    monkeypatch.setattr(Codec, "decode", lambda *_: pytest.fail("an entry in the root was read"))
    for name in ("cache", "linked"):
        monkeypatch.setenv("SFF_CACHE_DIR", name)
        sff.plan(spec, root=".")


def test_compiled_things_in_the_root_are_not_unpickled(project, root):
    project.write(job(BOX))
    watch = "import sys, sff; sys.addaudithook(lambda e, a: e == 'open' and 'planted' in str(a[0]) and print(a[0]))"
    for given, is_read in (("None", True), ("'.'", False)):
        command = [sys.executable, "-c", f"{watch}; sff.check('job.sff', root={given})"]
        done = subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": "planted"}, capture_output=True, check=True)
        assert bool(done.stdout) == is_read


@pytest.mark.skipif(not load.find_spec("OCP"), reason="the `cad` extra is not installed")
def test_the_process_that_reads_step_files_shuns_kernels_in_the_root_too(root):
    script = """
from sff.frontend.access import confined
from sff.geometry.cad.worker import in_worker
with confined("."):
    in_worker("absent")
"""
    env = os.environ | {"NUMBA_CACHE_DIR": "planted"}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
    assert "has no attribute 'absent'" in done.stderr and not Path("planted").exists()


def test_a_revision_is_held_to_the_root_by_its_own_links(project, root):
    shutil.rmtree(".git")
    repository = Repository(root).start()
    assert not sff.diff("jobs/job.sff", root=".")["changes"]
    refusal(sff.diff, "start:jobs/job.sff", "start:jobs/job.sff", root="jobs")
    ways = ["../link.stl", "../door/a.stl", "../../outside/a.stl", f"{root.parent}/outside/a.stl", "../" * 40 + "a.stl"]
    for number, way in enumerate(ways):
        repository.write(f"jobs/{number}.sff", JOB.replace("../parts/block.stl", way))
        repository.write(f"jobs/import{number}.sff", f'import "{way}"')
    repository.commit("out")
    for name in ("link.stl", "door"):
        Path(name).unlink()
    sides = [f"out:jobs/{kind}{number}.sff" for kind in ("", "import") for number in range(len(ways))] + [
        "out:link.stl"
    ]
    present = [refusal(sff.diff, each, "jobs/job.sff") for each in sides]
    shutil.rmtree("../outside")
    assert [refusal(sff.diff, each, "jobs/job.sff") for each in sides] == present


def test_a_pipe_or_a_device_is_refused_with_no_root_too(project, root):
    os.mkfifo("pipe.json")
    attempts = [(sff.check, project.write(NAMINGS[each].replace("@", "pipe.json"), f"{each}.sff")) for each in NAMINGS]
    attempts += [(action, "pipe.json") for action in (sff.check, sff.fmt, sff.diff, sff.calibration_fit)]
    attempts += [(lambda plan: sff.build("part.sff", plan=plan), "pipe.json"), (sff.check, "/dev/zero")]
    for action, path in attempts:
        with pytest.raises(sff.SffError, match="a pipe or a device"):
            action(path)
    project.out.mkdir()
    os.mkfifo(project.out / ".sff-manifest.json")
    assert project.build(job(BOX))[1].is_file()


@pytest.mark.skipif(not load.find_spec("OCP"), reason="the `cad` extra is not installed")
def test_a_step_file_cannot_bring_in_another(root):
    from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox
    from OCP.STEPCAFControl import STEPCAFControl_Writer
    from OCP.STEPControl import STEPControl_AsIs
    from OCP.TCollection import TCollection_ExtendedString
    from OCP.TDocStd import TDocStd_Document
    from OCP.TopLoc import TopLoc_Location
    from OCP.XCAFDoc import XCAFDoc_DocumentTool

    document, writer = TDocStd_Document(TCollection_ExtendedString("XmlXCAF")), STEPCAFControl_Writer()
    tool = XCAFDoc_DocumentTool.ShapeTool_s(document.Main())
    tool.AddComponent(tool.NewShape(), tool.AddShape(BRepPrimAPI_MakeBox(3, 4, 5).Shape(), False), TopLoc_Location())
    tool.UpdateAssemblies()
    writer.Transfer(document, STEPControl_AsIs, "other")
    writer.Write("top.step")
    assert len(list(Path().glob("other*.stp"))) == 1
    with pytest.raises(sff.SffError, match="no solids"):
        sff.inspect("top.step")
