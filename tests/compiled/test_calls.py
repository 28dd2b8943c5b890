"""Machine code checks no types, so each call must find the code for its own."""

import os
import subprocess
import sys

import numpy as np
import pytest

from sff.compiled.host import suits_store
from sff.compiled.signatures import fingerprint, spelled

LOOPS = """
from typing import NamedTuple
import numpy as np
from sff.compiled.kernels import kernel

class Pair(NamedTuple):
    table: np.ndarray
    scale: float

@kernel
def column(pair, count):
    found = np.empty(count)
    for row in range(count):
        found[row] = pair.table[row, 1] * pair.scale
    return Pair(found, np.sin(pair.scale))
"""
CALLS = """
import os, sys
os.sched_getaffinity = lambda _: [0]  # so that no helper compiles the rest of sff
import numpy as np
from loops import Pair, column

table = np.arange(24.0).reshape(6, 4)
for each in table, np.asfortranarray(table), table[::2, ::2].astype(np.int32)[::-1]:
    found = column(Pair(each, 0.5), 3)
    assert type(found) is Pair and list(found.table) == list(each[:3, 1] / 2) and found.scale == np.sin(0.5)
assert found.table.dtype is np.dtype(float) or "numba" in sys.modules  # numpy has fast paths only for its own
holders = sys.getrefcount(table), sys.getrefcount(Pair)
for _ in range(100):
    column(Pair(table, 0.5), 3)
assert holders == (sys.getrefcount(table), sys.getrefcount(Pair))
print("numba" in sys.modules)

for count, error in (-1, ValueError), (2**58, MemoryError):
    try:
        column(Pair(table, 0.5), count)
    except error:
        print(error.__name__)

import numba
assert numba.njit(lambda count: np.empty(count + 1))(3).shape == (4,)
assert column(Pair(table, 2.0), 1).table[0] == 2
"""


@pytest.mark.parametrize("choice", ["", "numba"])
def test_kernels_take_any_layout_raise_errors_and_leave_numba_working_for_the_program(tmp_path, choice):
    (tmp_path / "loops.py").write_text(LOOPS)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "store"), "SFF_KERNELS": choice}
    command = [sys.executable, "-B", "-c", CALLS]
    for loads_numba in (True, bool(choice) or not suits_store()):
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.stdout.split() == [str(loads_numba), "ValueError", "MemoryError"], done.stderr
        assert not done.returncode, done.stderr


def test_arguments_that_numba_tells_apart_differ_in_spelling_and_in_fingerprint():
    import numba

    table = np.zeros((4, 4))
    arrays = [table, table.T, table[::2], table[0], table[:, 0], table[:1], np.broadcast_to(table, (4, 4))]
    arrays += [table.astype(kind) for kind in ("f4", "i8", "u8", "i1", "?")]
    values = [*arrays, 1, 1.0, True, np.int32(1), np.int64(1), np.float32(1), np.float64(1), np.True_, (1, 2), (1, 2.0)]
    for one in values:
        for other in values:
            alike = numba.typeof(one) == numba.typeof(other)
            assert (spelled(one) == spelled(other)) == alike
            assert alike or fingerprint((one,)) != fingerprint((other,))


@pytest.mark.parametrize("value", [[1], "a", None, np.zeros(2, ">f8"), np.zeros(2, object)])
def test_other_arguments_are_refused(value):
    with pytest.raises(TypeError, match="a kernel cannot take"):
        spelled(value)
