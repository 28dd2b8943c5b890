"""Plain numba makes the kernels wherever the store is untested or fails."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sff
from helpers.project import files_in, job
from sff.compiled import host, kernels

NUMBA = {"SFF_KERNELS": "numba"}
# The modules that use numba's private names cannot be imported.
NO_STORE = "sys.modules.update({f'sff.compiled.{name}': None for name in ('translation', 'linking', 'compiling')})"
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))"
ADDS_AN_IMPORT = """
from sff.compiled import translation
translation.undefined_symbols = lambda _: ["sin", "no_such_symbol"]
"""
WRITES_NO_PICKLE = """
from sff.compiled import store
store.read = lambda *_: b"not a pickle"
"""
# It fails with numba's compiler half way through a kernel.
BREAKS_THE_COMPILER = """
from sff.compiled import translation
del translation._Finished._finalize_final_module, translation._Boxing
"""

needs_store = pytest.mark.skipif(not host.suits_store(), reason="the store is not used here")


def test_a_kernel_is_compiled_once_and_again_when_anything_in_another_file_changes(run, tmp_path):
    assert run(before=NO_STORE, **NUMBA) == (42, True)
    loaded = run(before=NO_STORE + "; import numba; numba.core.compiler.compile_extra = None", **NUMBA)
    assert loaded == (42, False)
    changes = {}
    for change, answer in ({"factor": 4}, 56), ({"body": "x + x + 1"}, 60), ({"offset": 1}, 61), ({"nothing": 1}, 62):
        changes |= change
        assert run(**changes, **NUMBA) == (answer, True)
    assert len(list(tmp_path.glob("store/*/numba-*"))) == len(list(tmp_path.rglob("*.nbc"))) == 1


@pytest.mark.parametrize(
    ("system", "machine", "release", "is_used"),
    [
        ("linux", "x86_64", f"{host.TESTED_NUMBA[0]}.1", True),
        ("linux", "x86_64", f"{host.TESTED_NUMBA[0]}1.0", False),
        ("linux", "x86_64", "0.61.2", False),
        ("linux", "aarch64", f"{host.TESTED_NUMBA[0]}.1", False),
        ("darwin", "x86_64", f"{host.TESTED_NUMBA[0]}.1", False),
        ("win32", "AMD64", f"{host.TESTED_NUMBA[0]}.1", False),
    ],
)
def test_the_store_is_used_only_where_it_is_tested(monkeypatch, system, machine, release, is_used):
    with monkeypatch.context() as patch:
        patch.delenv("SFF_KERNELS", raising=False)
        patch.setattr(sys, "platform", system)
        patch.setattr("platform.machine", lambda: machine)
        patch.setattr(host, "numba_release", lambda: release)
        assert kernels.uses_store() == is_used


def test_the_release_is_numbas_own():
    import numba

    assert host.numba_release() == numba.__version__


@needs_store
@pytest.mark.parametrize(
    ("before", "cause"),
    [
        (NO_STORE, "ModuleNotFoundError"),
        (BREAKS_THE_COMPILER, "NameError"),
        (ADDS_AN_IMPORT, "loops.answer needs no_such_symbol, which"),
        (WRITES_NO_PICKLE, "UnpicklingError"),
        (FULL_DISK, "File too large"),
    ],
    ids=["importing", "translating", "linking", "reading", "writing"],
)
def test_a_failure_of_the_store_is_told_and_changes_no_result(process, tmp_path, before, cause):
    done = process(before=before)
    assert done.stdout == "42\n" and not done.returncode, done.stderr
    (told,) = (line for line in done.stderr.splitlines() if "the store of kernels failed" in line)
    assert cause in told and "Traceback" not in done.stderr
    assert not list(tmp_path.rglob("*.part"))


def test_an_interrupt_in_disguise_is_not_taken_for_a_failure():
    with pytest.raises(RuntimeError):
        kernels.describe_failure(RuntimeError("argument 1: KeyboardInterrupt: "))


def test_a_damaged_cache_is_told_and_then_made_again(run, process, tmp_path):
    assert run(NUMBA_DISABLE_JIT="1", **NUMBA) == (42, True)
    (entry,) = tmp_path.rglob("*.nbc")
    entry.write_bytes(entry.read_bytes()[:-20])
    done = process(NUMBA_DISABLE_JIT="1", **NUMBA)
    assert done.stdout == "42\n" and "numba cannot use its cache" in done.stderr
    assert run(NUMBA_DISABLE_JIT="1", **NUMBA) == (42, True)


def test_an_install_that_cannot_be_written_uses_the_users_cache_or_none(run, process, tmp_path):
    install = shutil.copytree(Path(sff.__file__).parent, tmp_path / "sff", ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in install / "compiled/__pycache__", tmp_path / "__pycache__", tmp_path / "homeless":
        blocked.touch()  # which stops even root from making the folder

    def at_home(name):
        return NUMBA | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / name), "HOME": str(tmp_path / name)}

    assert [run(**at_home("user")), run(**at_home("user"))] == [(42, True), (42, False)]
    assert any((tmp_path / "user").rglob("*.nbc"))
    done = process(**at_home("homeless"))
    assert done.stdout == "42\n" and "cannot be kept" in done.stderr


def test_a_cache_in_the_root_is_neither_read_nor_written(run, process, tmp_path):
    watch = "sys.addaudithook(lambda event, given: event == 'open' and '.nb' in str(given[0]) and print('opened'))"
    confine = "from sff.frontend.access import confined\nwith confined('.'): pass"
    assert "opened" in process(before=watch, **NUMBA).stdout
    before = files_in(tmp_path)
    assert process(before=f"{watch}\n{confine}", **NUMBA).stdout == "42\n"
    assert files_in(tmp_path) == before


def test_any_other_value_of_the_variable_is_refused(project, monkeypatch):
    monkeypatch.setenv("SFF_KERNELS", "nunba")
    done = project.run("build", project.write(job("box(3 mm, 3 mm, 1 mm)")))
    assert done.returncode == 1 and done.stderr.count("SFF_KERNELS is `nunba`") == 1 and "`numba`" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_build_has_the_same_bytes_by_plain_numba_and_without_posix(project):
    """In the install's own cache, so that only the first run of the tests compiles."""
    spec = project.write(job("cylinder(8 mm, 3 mm)", "orientation = up(z)", "layers = [0.1] mm", machine="prusa_sl1s"))
    sff.build(spec, project.out, cache=False, warn=project.warnings.append)
    script = f"import sys; {NO_STORE}; from helpers.windows import imitate; imitate(); import sff.cli; sff.cli.main()"
    env = os.environ | {"SFF_KERNELS": "", "PYTHONPATH": str(Path(__file__).parents[1]), "TMPDIR": str(project.folder)}
    command = [sys.executable, "-c", script, "build", spec, "-o", "there", "--no-cache"]
    done = subprocess.run(command, cwd=project.folder, env=env, capture_output=True, text=True)
    assert not done.returncode and "failed" not in done.stderr and "cannot" not in done.stderr, done.stderr
    assert files_in(project.folder / "there") == files_in(project.out) and "t.sl1s" in files_in(project.out)
