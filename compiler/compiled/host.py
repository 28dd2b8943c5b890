"""What decides machine code besides the source, and whether the store has been tested with it."""

import os
import platform
import sys
from functools import cache
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ..diagnostics import Code, fail

# translation.py and linking.py use numba's private names. Add a release only when the tests pass with it listed here.
TESTED_NUMBA = ("0.68",)


def numba_is_chosen() -> bool:
    choice = os.environ.get("SFF_KERNELS", "")
    if choice not in ("", "numba"):
        help = "set it to `numba` to compile with plain numba, or unset it to let sff choose"
        raise fail(Code.OUT_OF_RANGE, f"SFF_KERNELS is `{choice}`", help=help)
    return choice == "numba"


def suits_store() -> bool:
    is_linux_x86_64 = sys.platform == "linux" and platform.machine() == "x86_64" and sys.maxsize > 1 << 32
    return is_linux_x86_64 and numba_release().rpartition(".")[0] in TESTED_NUMBA


@cache
def numba_release() -> str:
    """From the name of its metadata folder if possible, since importing numba takes longer than most builds."""
    package = find_spec("numba")
    folders = list(Path(package.origin).parents[1].glob("numba-*.dist-info")) if package and package.origin else []
    if len(folders) == 1:
        return folders[0].stem.removeprefix("numba-")
    import numba

    return str(numba.__version__)


@cache
def processor() -> str:
    import llvmlite.binding as llvm

    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on some systems
        features = ""
    return f"{llvm.get_process_triple()} {llvm.get_host_cpu_name()} {features}"


@cache
def toolchain() -> str:
    """The libraries, and numba's settings."""
    import llvmlite

    names = sorted(name for name in os.environ if name.startswith("NUMBA_") and name != "NUMBA_CACHE_DIR")
    return repr((numba_release(), llvmlite.__version__, np.__version__, [(name, os.environ[name]) for name in names]))


@cache
def sources_digest(*modules: str) -> str:
    """Of modules of this package, which need not be imported."""
    return sha256(b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in modules)).hexdigest()
