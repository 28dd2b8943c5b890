"""Loops that numba compiles on first use, and that later runs load from the store.

numba's own cache will not do. It loads all of the compiler before any kernel, which takes longer than most builds. It
misses a change to a constant in another file, fails on a full disk, and lets two processes mix up their entries.
"""

import hashlib
import pickle
import threading
from collections.abc import Callable, Hashable
from functools import cached_property, update_wrapper
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

from . import store
from .signatures import fields, fingerprint, spelled

F = TypeVar("F", bound=Callable[..., Any])

_LAYOUT = 2  # of an entry in the store, and of the code that translation.py puts around a kernel

_loading = threading.RLock()

# What this process means to make, by the names in signatures.json. It tells a first run what to compile ahead.
expected_work: set[str] = set()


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
        self.allocates = allocates
        self._entries: dict[Hashable, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        types = fingerprint(arguments)
        if types not in self._entries:
            with _loading:
                if types not in self._entries:
                    self._entries[types] = Variant(self, spelled(arguments)).function()
        return self._entries[types](*arguments)

    def __reduce__(self) -> str:
        return self.function.__qualname__

    @property
    def _numba_type_(self) -> Any:
        from .translation import callee

        return callee(self)._numba_type_

    @cached_property
    def version(self) -> str:
        """A digest of its code, and of every constant and kernel that the code names."""
        names = self.function.__globals__
        code = list(_pieces(self.function.__code__))
        named = [_content(names[each]) for each in code if isinstance(each, str) and each in names]
        return hashlib.sha256(repr((code, named, self.function.__defaults__, self.allocates)).encode()).hexdigest()


def _pieces(code: CodeType) -> list[object]:
    constants = [[repr(each)] for each in code.co_consts if not isinstance(each, CodeType)]
    nested = [piece for each in code.co_consts if isinstance(each, CodeType) for piece in _pieces(each)]
    return [code.co_code, constants, *code.co_names, *nested]


def _content(value: object) -> object:
    if isinstance(value, Kernel):
        return value.version
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, ModuleType | type) or callable(value):
        return getattr(value, "__name__", ""), getattr(value, "_fields", ())
    return repr(value)


class Variant:
    """A kernel for some types of argument, on this processor."""

    def __init__(self, kernel: Kernel, signature: list[Any]) -> None:
        from .linking import processor, toolchain

        self._kernel, self._signature = kernel, signature
        self.name = f"{kernel.name}-{hashlib.sha256(repr((signature, processor())).encode()).hexdigest()[:16]}"
        self._version = repr((_LAYOUT, kernel.version, toolchain(), fields(signature)))

    @property
    def is_stored(self) -> bool:
        return self.stored() is not None

    def stored(self) -> bytes | None:
        return store.read(self.name, self._version)

    def compiled(self) -> bytes:
        from .translation import translated

        payload = pickle.dumps(translated(self._kernel, self._signature))
        store.write(self.name, self._version, payload)
        return payload

    def function(self) -> Callable[..., Any]:
        from .linking import linked

        if (payload := self.stored()) is None:
            from .compiling import provided

            payload = provided(self)
        return linked(pickle.loads(payload), self._kernel.name)
