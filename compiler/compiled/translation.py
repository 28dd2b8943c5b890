"""Python to machine code, by numba. Only a first run imports this.

Left to itself, numba optimises and assembles every function that a kernel calls, down to those behind `np.empty`, and
then does it again inside each caller. Here only the finished kernel gets that work.
"""

import operator
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

import numba
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.pythonapi import PythonAPI
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys
from numba.core.types.functions import BaseFunction

from .linking import ENTRY, ENVIRONMENT, MachineCode
from .signatures import numba_type

if TYPE_CHECKING:
    from .kernels import Kernel

_OPTIONS = dict.fromkeys(("nopython", "no_rewrites", "no_cfunc_wrapper", "no_cpython_wrapper"), True)

# The fields that are needed of 64-bit little-endian ELF.
_ELF_HEADER = struct.Struct("<40xQ12xH")  # e_shoff, e_shnum
_ELF_SECTION = struct.Struct("<4xI16xQQI20x")  # sh_type, sh_offset, sh_size, sh_link
_ELF_SYMBOL = struct.Struct("<I2xH16x")  # st_name, st_shndx
_SHT_SYMTAB, _SHN_UNDEF = 2, 0


def translated(kernel: "Kernel", signature: list[Any]) -> MachineCode:
    context, arguments = cpu_target.target_context, tuple(map(numba_type, signature))
    with global_compiler_lock:
        context.refresh()
        with _drafting(context.codegen()):
            callee(kernel).compile(arguments)
        body = callee(kernel).overloads[arguments]
        library = _Finished(context.codegen(), kernel.name)
        library.exports = {body.fndesc.llvm_cpython_wrapper_name: ENTRY, body.fndesc.env_name: ENVIRONMENT}
        # Taking an array from Python needs reference counts, even where the body does without.
        outside = context.subtarget(enable_nrt=True)
        outside.get_python_api = lambda builder: _Boxing(outside, builder)
        outside.create_cpython_wrapper(library, body.fndesc, body.environment, body.call_helper, release_gil=True)
        library.add_linking_library(body.library)
        library.add_linking_library(rtsys.library)
        library.finalize()
        return MachineCode(library.object_file, list(body.environment.consts), undefined_symbols(library.object_file))


@cache
def callee(kernel: "Kernel") -> Any:
    """What one kernel sees of another."""
    options = _OPTIONS | {"error_model": "numpy", "_nrt": kernel.allocates}
    dispatcher = CPUDispatcher(kernel.function, targetoptions=options)
    # Else it is compiled again for each constant that it is given.
    typed = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, keywords: typed(tuple(map(types.unliteral, given)), keywords)
    return dispatcher


def undefined_symbols(elf: bytes) -> list[str]:
    """From the object file, since LLVM adds calls that its input does not declare, such as `memcpy` and `sin`."""
    start, count = _ELF_HEADER.unpack_from(elf)
    sections = list(_ELF_SECTION.iter_unpack(elf[start : start + count * _ELF_SECTION.size]))
    ((_, offset, size, link),) = (section for section in sections if section[0] == _SHT_SYMTAB)
    strings, symbols = sections[link][1], _ELF_SYMBOL.iter_unpack(elf[offset : offset + size])
    places = [strings + name for name, section in symbols if name and section == _SHN_UNDEF]
    names = {elf[place : elf.index(0, place)].decode() for place in places}
    return sorted(names - {"_GLOBAL_OFFSET_TABLE_"})  # which the linker itself makes


@contextmanager
def _drafting(codegen: Any) -> Iterator[None]:
    """Under the compiler's lock, so that the functions of a program that uses numba itself are made as usual."""
    codegen._library_class, codegen.set_env, types.Function.get_call_type = _Draft, lambda *_: None, _call_type
    # Kernels cannot run as Python: they would take days, and their integers would not wrap.
    disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = disabled
        del codegen._library_class, codegen.set_env, types.Function.get_call_type


def _call_type(function: Any, context: Any, arguments: Sequence[Any], keywords: Any) -> Any:
    """numba tries dozens of templates for each `+` or `[]`, however often it has seen those types.

    Other calls are typed afresh, since their code depends on whether the caller counts references.
    """
    is_operator = getattr(function.typing_key, "__module__", None) == operator.add.__module__
    if not keywords and (is_operator or all(isinstance(each, types.Number) for each in arguments)):
        return _plain_call_type(function, context, tuple(arguments))
    return BaseFunction.get_call_type(function, context, arguments, keywords)


@cache
def _plain_call_type(function: Any, context: Any, arguments: tuple[Any, ...]) -> Any:
    return BaseFunction.get_call_type(function, context, arguments, {})


class _Draft(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into other code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _Finished(_Draft):
    """A kernel with all that it calls, as an object file."""

    exports: dict[str, str]

    def _optimize_final_module(self) -> None:
        module = self._final_module
        for each in (*module.functions, *module.global_variables):
            if each.name in self.exports:
                each.name, each.linkage = self.exports[each.name], "external"
            elif not each.is_declaration:
                each.linkage = "internal"
        JITCodeLibrary._optimize_final_module(self)

    def _finalize_final_module(self) -> None:
        module = self._final_module
        self._finalize_dynamic_globals()
        assert not self._dynamic_globals, f"{self.name} holds an address of this process"
        self.object_file = self._codegen._tm.emit_object(module)


class _Boxing(PythonAPI):  # type: ignore[misc]
    """Keeps the classes of results among the constants. numba would unpickle them, and import itself to do so."""

    def get_env_manager(self, *arguments: Any) -> Any:
        self._constants = super().get_env_manager(*arguments)
        return self._constants

    def serialize_object(self, value: object) -> Any:
        return value if isinstance(value, type) else super().serialize_object(value)

    def unserialize(self, value: Any) -> Any:
        if not isinstance(value, type):
            return super().unserialize(value)
        constant = self._constants.read_const(self._constants.add_const(value))
        self.incref(constant)
        return constant
