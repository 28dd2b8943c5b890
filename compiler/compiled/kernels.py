"""Loops that numba compiles on first use, and that later runs load from the store.

numba's own cache will not do. It loads all of the compiler before any kernel, which takes longer than most builds. It
misses a change to a constant in another file, fails on a full disk, and lets two processes mix up their entries.
"""

import hashlib
import pickle
from collections.abc import Callable
from functools import cached_property, update_wrapper
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

from . import store

F = TypeVar("F", bound=Callable[..., Any])

_LAYOUT = 1  # of an entry in the store

# What this process means to make, by the names in signatures.json. It tells a first run what to compile ahead.
foreseen: set[str] = set()


def kernel(function: F) -> F:
    """It takes arrays, numbers and tuples of them, runs without Python's lock, and may call any other kernel."""
    return cast(F, Kernel(function, allocates=True))


def lean_kernel(function: F) -> F:
    """A kernel that makes no array and returns none, so it can skip reference counts."""
    return cast(F, Kernel(function, allocates=False))


class Kernel:
    def __init__(self, function: Callable[..., Any], *, allocates: bool) -> None:
        update_wrapper(self, function)
        self.function, self.name = function, f"{function.__module__}.{function.__qualname__}"
        self._options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
        self._options["_nrt"] = allocates

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    def __reduce__(self) -> str:
        return self.function.__qualname__

    def entry(self) -> Any:
        """A new dispatcher that Python can call. Taking an array from Python needs reference counts."""
        import numba

        return numba.njit(**self._options | {"_nrt": True})(self.function)

    @cached_property
    def dispatcher(self) -> Any:
        dispatcher = self.entry()
        dispatcher._cache = _Supplier(self)
        return dispatcher

    @cached_property
    def _callee(self) -> Any:
        import numba

        callee = numba.njit(**self._options, no_cpython_wrapper=True)(self.function)
        # Else it is compiled again for each constant that it is given.
        typed, plain = callee.get_call_template, numba.types.unliteral
        callee.get_call_template = lambda given, named: typed(tuple(map(plain, given)), named)
        return callee

    @property
    def _numba_type_(self) -> Any:
        """What another kernel sees: a copy with no entry from Python, which would double its compile time."""
        return self._callee._numba_type_

    @cached_property
    def version(self) -> str:
        """A digest of its code, and of every constant and kernel that the code names."""
        names = self.function.__globals__
        code = list(_pieces(self.function.__code__))
        named = [_spelled(names[each]) for each in code if isinstance(each, str) and each in names]
        return hashlib.sha256(repr((code, named, self.function.__defaults__, self._options)).encode()).hexdigest()


def _pieces(code: CodeType) -> list[object]:
    constants = [[repr(each)] for each in code.co_consts if not isinstance(each, CodeType)]
    nested = [piece for each in code.co_consts if isinstance(each, CodeType) for piece in _pieces(each)]
    return [code.co_code, constants, *code.co_names, *nested]


def _spelled(value: object) -> object:
    if isinstance(value, Kernel):
        return value.version
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, ModuleType | type) or callable(value):
        return getattr(value, "__name__", ""), getattr(value, "_fields", ())
    return repr(value)


class Variant:
    """A kernel for some types of argument, on this processor."""

    def __init__(self, kernel: Kernel, signature: tuple[Any, ...]) -> None:
        import numba

        self._kernel, self._signature, self._context = kernel, signature, kernel.dispatcher.targetctx
        types = hashlib.sha256(repr((signature, self._context.codegen().magic_tuple())).encode()).hexdigest()[:16]
        fields = [getattr(each, "fields", ()) for each in signature]
        self.name = f"{kernel.name}-{types}"
        tools = _LAYOUT, numba.__version__, np.__version__, numba.config.BOUNDSCHECK
        self._version = repr((kernel.version, tools, fields))

    @property
    def is_stored(self) -> bool:
        return store.read(self.name, self._version) is not None

    def loaded(self) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        if (payload := store.read(self.name, self._version)) is None:
            return None
        rtsys.initialize(self._context)
        return CompileResult._rebuild(self._context, *pickle.loads(payload))

    def compiled(self) -> Any:
        from numba.core.serialize import dumps

        fresh = self._kernel.entry()
        fresh.compile(self._signature)
        result = fresh.overloads[self._signature]
        assert not result.library.has_dynamic_globals, self.name
        store.write(self.name, self._version, dumps(_slim(result)))
        return result._replace(metadata=None)  # as a loaded one has


def _slim(result: Any) -> tuple[Any, ...]:
    """What numba would store, less the code for linking it into other kernels, which is half the time of loading."""
    from llvmlite.binding import parse_assembly

    (name, kind, (machine_code, _)), *rest = result._reduce()
    entries = result.fndesc.llvm_func_name, result.fndesc.llvm_cpython_wrapper_name
    names = parse_assembly("".join(f'define void @"{each}"() {{ ret void }}\n' for each in entries))
    return (name, kind, (machine_code, names.as_bitcode())), *rest


class _Supplier:
    """Stands as a dispatcher's cache, and never misses."""

    cache_path = None

    def __init__(self, owner: Kernel) -> None:
        self._owner = owner

    def load_overload(self, signature: tuple[Any, ...], context: Any) -> Any:
        variant = Variant(self._owner, signature)
        if found := variant.loaded():
            return found
        from .compiling import provided

        return provided(variant)
