"""Loops that numba compiles on first use, and that later runs load from the store.

The store is quicker than numba's own cache, which loads all of the compiler before any kernel. But it stands on numba's
private names. So where it is untested, when it fails, and under SFF_KERNELS=numba, fallback.py makes the kernels.
"""

import hashlib
import logging
import pickle
import sys
import threading
import traceback
from collections.abc import Callable, Collection, Hashable
from enum import EnumType
from functools import cached_property, update_wrapper
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

from . import host, store
from .signatures import fields, fingerprint, listed, spelled

F = TypeVar("F", bound=Callable[..., Any])

_loading = threading.RLock()

# What this process means to make, by the names in signatures.json. It tells a first run what to compile ahead.
expected_work: set[str] = set()

_linked_ahead: dict[tuple[str, str], Callable[..., Any]] = {}  # by name and version, until first called

# Why this process gave up the store, if it has.
store_failures: list[str] = []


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
        if (entry := self._entries.get(types)) is None:
            with _loading:
                if types not in self._entries:
                    self._entries[types] = Variant(self, spelled(arguments)).function()
                entry = self._entries[types]
        return entry(*arguments)

    @property
    def is_loaded(self) -> bool:
        return bool(self._entries)

    def __reduce__(self) -> str:
        return self.function.__qualname__

    @property
    def _numba_type_(self) -> Any:
        from .translation import callee

        return callee(self)._numba_type_

    @cached_property
    def version(self) -> str:
        """A digest of its code, and of every constant and kernel that the code names."""
        function, names = self.function, names_read(self.function.__code__)
        named = [function.__globals__[name] for name in names if name in function.__globals__]
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        values = _content((*named, *enclosed, function.__defaults__), names)
        return hashlib.sha256(repr((_pieces(function.__code__), values, self.allocates)).encode()).hexdigest()


def names_read(code: CodeType) -> list[str]:
    """Of globals and of attributes, which bytecode lists together."""
    nested = [name for inner in code.co_consts if isinstance(inner, CodeType) for name in names_read(inner)]
    return list(dict.fromkeys([*code.co_names, *nested]))


def attributes_read(module: ModuleType, names: Collection[str]) -> list[tuple[str, object]]:
    """All that code with these names could read as `module.NAME`."""
    return [(name, vars(module)[name]) for name in names if name in vars(module)]


def is_library(module: ModuleType) -> bool:
    """Whether its contents change only with the toolchain."""
    package = module.__name__.partition(".")[0]
    return package in ("numpy", "numba") or package in sys.stdlib_module_names


def _pieces(code: CodeType) -> list[object]:
    constants = [_pieces(value) if isinstance(value, CodeType) else repr(value) for value in code.co_consts]
    return [code.co_code, constants, code.co_names]


def _content(value: object, names: Collection[str], within: tuple[ModuleType, ...] = ()) -> object:
    """All of a value that numba could freeze into code with these names."""
    if isinstance(value, Kernel):
        return value.version
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_content(item, names, within) for item in value]
    if isinstance(value, ModuleType):
        read = [] if is_library(value) or value in within else attributes_read(value, names)
        return value.__name__, [(name, _content(attribute, names, (*within, value))) for name, attribute in read]
    if isinstance(value, EnumType):
        return repr(value.__members__)
    if callable(value):
        return [getattr(value, name, None) for name in ("__name__", "_fields", "_field_defaults")]
    return repr(value)


def uses_store() -> bool:
    return not host.numba_is_chosen() and host.suits_store() and not store_failures


def abandon_store(error: Exception) -> None:
    """For the rest of this process, since whatever failed one kernel is likely to fail the next."""
    store_failures.append(describe_failure(error))
    logging.getLogger("sff").warning(
        f"the store of kernels failed ({store_failures[-1]}), so plain numba compiles them: "
        "the output is the same, and SFF_KERNELS=numba skips the attempt"
    )


def describe_failure(error: Exception) -> str:
    """One line. It raises the error again if that is no failure of a way to compile, and no other should be tried."""
    # numba and ctypes turn Ctrl-C into errors of their own, some of which keep only its name.
    if isinstance(error, MemoryError) or KeyboardInterrupt.__name__ in "".join(traceback.format_exception(error)):
        raise error
    return f"{type(error).__name__}: {error}".splitlines()[0]


def link_ahead() -> None:
    """Loads the stored kernels that the expected work will call, for a thread that has a core to spare."""
    for kernel, signature in listed(expected_work):
        with _loading:
            variant = Variant(kernel, signature)
            key = variant.name, variant.version
            if uses_store() and not kernel.is_loaded and key not in _linked_ahead and variant.is_stored:
                _linked_ahead[key] = variant.function()


class Variant:
    """A kernel for some types of argument, on this processor."""

    def __init__(self, kernel: Kernel, signature: list[Any]) -> None:
        self.kernel, self.signature = kernel, signature
        self.name = f"{kernel.name}-{hashlib.sha256(repr((signature, host.processor())).encode()).hexdigest()[:16]}"
        self.version = repr((kernel.version, host.toolchain(), fields(signature)))

    @property
    def _stored_version(self) -> str:
        return self.version + host.sources_digest("translation", "linking", "signatures")

    @property
    def is_stored(self) -> bool:
        return self.stored() is not None

    def stored(self) -> bytes | None:
        return store.read(self.name, self._stored_version)

    def compiled(self) -> bytes:
        from .translation import translated

        payload = pickle.dumps(translated(self.kernel, self.signature))
        store.write(self.name, self._stored_version, payload)
        return payload

    def function(self) -> Callable[..., Any]:
        if uses_store():
            try:
                return self._from_store()
            except Exception as error:  # a change behind numba's private names could raise anything
                abandon_store(error)
        from .fallback import jitted

        return jitted(self)

    def _from_store(self) -> Callable[..., Any]:
        from .linking import linked

        if ready := _linked_ahead.pop((self.name, self.version), None):
            return ready
        if (payload := self.stored()) is None:
            from .compiling import provided

            payload = provided(self)
        return linked(pickle.loads(payload), self.kernel.name)
