"""Kernels in real processes, each with a store of its own."""

import json
import shutil
import subprocess
from enum import IntEnum
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

import sff
from helpers.kernels import listing
from sff.compiled import host, signatures, store
from sff.compiled.kernels import Kernel

pytestmark = pytest.mark.skipif(not host.suits_store(), reason="the store is not used here")


def test_a_kernel_is_compiled_once_and_again_when_anything_that_it_names_changes(run, tmp_path):
    light = "import atexit; atexit.register(lambda: {'numba', 'scipy.linalg'} & set(sys.modules) and os._exit(9))"
    assert [run(), run(before=light)] == [(42, True), (42, False)]
    assert run(factor=4) == (56, True)
    assert [run(factor=4, offset=1), run(factor=4, offset=1, nothing=1)] == [(57, True), (58, True)]
    assert run(factor=4, body="x + x + 1") == (60, True)
    (entry,) = (each for each in tmp_path.glob("store/*/loops.answer-*") if each.suffix != ".lock")
    entry.write_bytes(entry.read_bytes()[:-20])
    assert run(factor=4, body="x + x + 1") == (60, True)


def test_the_digest_follows_values_through_modules_tuples_and_enums():
    def version(value):
        package, inner = ModuleType("package"), ModuleType("package.inner")
        package.inner, inner.package, inner.VALUE, inner.UNREAD = inner, package, value, object()
        return Kernel(eval("lambda: package.inner.package.inner.VALUE", {"package": package}), allocates=True).version

    long = np.zeros(5000)  # too long for its repr to show the middle
    values = [
        1,
        2,
        1.0,
        (long,),
        (np.where(np.arange(5000) == 2500, 1, long),),
        IntEnum("E", "A B"),
        IntEnum("E", "B A"),
    ]
    assert len({version(value) for value in values}) == len(values)
    assert version(1) == version(1)


def test_an_edit_to_the_translator_or_the_linker_compiles_again(run, tmp_path):
    install = shutil.copytree(Path(sff.__file__).parent, tmp_path / "sff", ignore=shutil.ignore_patterns("__pycache__"))
    assert [run(), run()] == [(42, True), (42, False)]
    for name in "translation.py", "linking.py":
        with (install / "compiled" / name).open("a") as file:
            file.write("# edited\n")
        assert run() == (42, True)


@pytest.mark.skipif(not shutil.which("nm"), reason="binutils is not installed")
def test_the_undefined_symbols_are_those_that_nm_lists(tmp_path):
    from sff.compiled.translation import translated

    code = translated(Kernel(lambda count: np.sin(np.empty(count)), allocates=True), ["int64"])
    (tmp_path / "kernel.o").write_bytes(code.object_file)
    listed = subprocess.check_output(["nm", "--undefined-only", tmp_path / "kernel.o"], text=True).split()[1::2]
    assert "sin" in code.imports and set(code.imports) == set(listed) - {"_GLOBAL_OFFSET_TABLE_"}


def test_kernels_are_compiled_even_where_numba_is_turned_off(run):
    assert run(NUMBA_DISABLE_JIT="1") == (42, True)


def test_an_install_that_cannot_be_written_keeps_its_kernels_in_the_users_cache(run, tmp_path):
    install = shutil.copytree(Path(sff.__file__).parent, tmp_path / "sff", ignore=shutil.ignore_patterns("__pycache__"))
    (install / "compiled/__pycache__").touch()  # which stops even root from making the folder
    settings = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / "user"), "HOME": str(tmp_path / "user")}
    assert [run(**settings), run(**settings)] == [(42, True), (42, False)]
    assert any((tmp_path / "user").rglob("loops.answer-*"))


def test_only_one_holds_a_claim(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "writable_folder", lambda: tmp_path)
    with store.claim("a", wait=False) as first, store.claim("a", wait=False) as second:
        assert (first, second) == (True, False)
    with store.claim("a", wait=False) as again:
        assert again


def test_the_list_has_just_the_kernels_that_common_builds_use(tmp_path):
    shipped = signatures.LISTING.read_text()
    # Threads decide which of two kernels is called first, and the order is only a hint for compiling ahead.
    used, listed = (sorted(map(json.dumps, json.loads(text))) for text in (listing(tmp_path), shipped))
    assert used == listed, "run `python -P tests/helpers/kernels.py`"
    assert len(list(signatures.listed(()))) == len(json.loads(shipped)) > len(list(signatures.listed(["goo"]))) > 0
