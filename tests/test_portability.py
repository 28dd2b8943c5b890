"""What Windows lacks or does otherwise, imitated. tests/compiled/test_fallback.py runs a whole build that way."""

import io
import ntpath
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path, PureWindowsPath

import pytest

import sff
from helpers.project import files_in, job
from helpers.repository import binary_stl, block
from helpers.windows import imitate
from sff.api.farm import _distinct_steps
from sff.backends.output.build_folder import replacing
from sff.cli import interrupts
from sff.compiled import store
from sff.frontend import access
from sff.geometry.cad import load, worker
from sff.geometry.files.model import Malformed


@pytest.fixture
def windows(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    imitate(monkeypatch)


def write(folder, text, meanwhile=lambda: None):
    with replacing(folder) as staging:
        for name in "a.gcode", "b.gcode":
            with staging.open(name) as file:
                file.write(text)
            meanwhile()


def test_a_second_build_of_a_folder_waits(windows, tmp_path):
    second = threading.Thread(target=write, args=(tmp_path / "out", b"second"))

    def meanwhile():
        if second.ident is None:
            second.start()
        second.join(0.2)
        assert second.is_alive()

    write(tmp_path / "out", b"first", meanwhile)
    second.join()
    assert [path.read_bytes() for path in tmp_path.glob("out/*.gcode")] == [b"second"] * 2


def test_a_file_that_another_program_has_open_leaves_the_earlier_build_whole(windows, tmp_path, monkeypatch):
    write(tmp_path / "out", b"first")
    before, held = files_in(tmp_path / "out"), tmp_path / "out/b.gcode"
    for name in "rename", "replace":

        def move(source, target, real=getattr(Path, name)):  # noqa: B008
            if held in (source, target):
                raise PermissionError(13, "Access is denied")
            return real(source, target)

        monkeypatch.setattr(Path, name, move)
    with pytest.raises(sff.SffError, match=r"another program has `b\.gcode` open"):
        write(tmp_path / "out", b"second")
    assert files_in(tmp_path / "out") == before


def test_an_interrupt_is_sent_again_without_killing(windows, monkeypatch):
    monkeypatch.setattr(os, "kill", lambda *_: pytest.fail("Windows would end the process"))
    heard = []
    before = signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
    try:
        interrupts._send_again(signal.SIGINT)
    finally:
        signal.signal(signal.SIGINT, before)
    assert heard == [signal.SIGINT]


def test_piped_output_is_utf8_whatever_the_code_page(windows, project, monkeypatch):
    spec = project.write(job("box(3 mm, 3 mm, 1 mm)"), "Gehäuse-零.sff")
    monkeypatch.setattr("sff.cli.tune_process", lambda: None)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(piped := io.BytesIO(), "cp1252", newline="\r\n"))
    monkeypatch.setattr(sys, "argv", ["sff", "check", str(spec)])
    with pytest.raises(SystemExit, match="0"):
        sff.cli.main()
    assert spec.name.encode() in piped.getvalue() and b"\r" not in piped.getvalue()


def test_no_text_file_is_opened_in_the_locales_encoding(project):
    spec = project.write(job("box(3 mm, 3 mm, 1 mm)", "orientation = up(z)", top="# 5 µm"))
    script = f"import sff; sff.build({str(spec)!r}, 'out'); sff.verify('out'); sff.explain_code('E0307')"
    command = [sys.executable, "-X", "warn_default_encoding", "-W", "always::EncodingWarning", "-c", script]
    done = subprocess.run(command, cwd=project.folder, capture_output=True, text=True, check=True)
    assert not [line for line in done.stderr.splitlines() if line.startswith(str(Path(sff.__file__).parent))]


def test_a_repaired_3mf_has_the_same_bytes(tmp_path, monkeypatch):
    (tmp_path / "a.stl").write_bytes(binary_stl(block()))
    sff.repair(tmp_path / "a.stl", tmp_path / "here.3mf")
    imitate(monkeypatch)
    monkeypatch.setattr("zipfile.sys", store.sys)
    sff.repair(tmp_path / "a.stl", tmp_path / "there.3mf")
    assert (tmp_path / "there.3mf").read_bytes() == (tmp_path / "here.3mf").read_bytes()


def test_paths_on_other_drives(monkeypatch):
    monkeypatch.setattr(access, "os", type("os", (), {"path": ntpath, "sep": "\\", "fspath": os.fspath}))
    assert access.relative_path(r"C:\jobs\parts\a.stl", r"C:\jobs\specs") == "../parts/a.stl"
    assert access.relative_path(r"D:\parts\a.stl", r"C:\jobs") == "D:/parts/a.stl"
    folders = [PureWindowsPath(name) for name in (r"C:\jobs\a", r"C:\jobs\b", r"D:\jobs\a", r"\\nas\share\a")]
    assert _distinct_steps(folders[:2]) == [("a",), ("b",)]
    assert _distinct_steps(folders[1:]) == [("C", "jobs", "b"), ("D", "jobs", "a"), ("nas-share", "a")]


def test_a_folder_that_only_seems_writable_is_passed_over(tmp_path, monkeypatch):
    def touch(path, real=Path.touch):
        if path.parent.name == "Program Files":
            raise PermissionError(13, "Access is denied")
        real(path)

    monkeypatch.setattr(Path, "touch", touch)
    monkeypatch.setattr(store, "folders", lambda: [tmp_path / "Program Files", tmp_path / "user"])
    assert store.writable_folder.__wrapped__() == tmp_path / "user" and not files_in(tmp_path)


@pytest.mark.skipif(not load.find_spec("OCP"), reason="the `cad` extra is not installed")
def test_open_cascade_answers_without_fork(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import os; del os.fork")
    monkeypatch.syspath_prepend(tmp_path)  # which the worker inherits
    monkeypatch.delattr(os, "fork")
    for _ in range(2):
        with pytest.raises(Malformed, match=r"AttributeError.*absent"):
            worker.in_worker("absent")
