"""Machine code to a function that Python can call. It takes numba's C helpers, but not numba, which is slow to load."""

import atexit
import builtins
import ctypes
import importlib.machinery
import importlib.util
import math
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np

ENTRY, ENVIRONMENT = "sff_entry", "sff_environment"


class MachineCode(NamedTuple):
    object_file: bytes
    constants: list[object]  # the Python objects that it names: dtypes and classes of results
    imports: list[str]  # the symbols that it leaves undefined


def linked(code: MachineCode, name: str) -> Callable[..., Any]:
    functions = _runtime()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    # LLVM would link these to nothing, or end the process. It sees the process's own symbols once it has an engine.
    if missing := [symbol for symbol in code.imports if not llvm.address_of_symbol(symbol)]:
        raise ImportError(f"{name} needs {', '.join(missing)}, which this process lacks")
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    environment = functions.Environment({})
    # An unpickled dtype is a copy, and numpy's `ufunc.at` is ten times slower on arrays that lack its very own.
    environment.consts[:] = [np.dtype(value.str) if isinstance(value, np.dtype) else value for value in code.constants]
    ctypes.c_void_p.from_address(engine.get_global_value_address(ENVIRONMENT)).value = id(environment)
    entry = engine.get_function_address(ENTRY)
    function: Callable[..., Any] = functions.make_function(sys.modules[__name__], name, "", entry, environment, engine)
    return function


@cache
def _runtime() -> Any:
    """Tells LLVM the symbols that numba's code calls, and returns numba's maker of functions."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    helpers, functions, memory = map(_part_of_numba, ("_helperlib", "_dynfunc", "core.runtime._nrt_python"))
    memory.memsys_use_cpython_allocator()
    atexit.register(memory.memsys_shutdown)
    addresses = {name: address for name, address in helpers.c_helpers.items() if name.removesuffix("f") in vars(math)}
    addresses |= {f"numba_{name}": address for name, address in (helpers.c_helpers | functions.c_helpers).items()}
    addresses |= {name if name[0] == "_" else f"NRT_{name}": address for name, address in memory.c_helpers.items()}
    addresses |= {f"PyExc_{name}": id(each) for name, each in vars(builtins).items() if isinstance(each, type)}
    for name, address in (addresses | {"_Py_NoneStruct": id(None)}).items():
        llvm.add_symbol(name, address)
    return functions


def _part_of_numba(within: str) -> Any:
    """A module that imports no other of numba's, without the package around it."""
    name, package = f"numba.{within}", importlib.util.find_spec("numba")
    if "numba" in sys.modules or not (package and package.origin):
        return importlib.import_module(name)
    folder = Path(package.origin).parent.joinpath(*within.split(".")[:-1])
    spec = importlib.machinery.PathFinder.find_spec(name, [str(folder)])
    assert spec and spec.loader, name
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop(name, None)  # so that importing numba later binds it as usual
    return module
