"""Kernels by plain `numba.njit`, with none of numba's private names.

numba's cache notices edits only to a function's own file, and two processes that add to one function's index can mix
up their entries. So each version of each variant has a cache folder of its own, inside a folder that the store trusts.
"""

import hashlib
import logging
import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numba

from . import store
from .host import sources_digest
from .kernels import Kernel, Variant, attributes_read, describe_failure, is_library, names_read
from .signatures import numba_type

_DIGITS = 12  # of each digest in a folder's name: Windows allows a path only 260 characters

_cache_failures: list[str] = []  # only the first is told, since a full disk fails every kernel


def jitted(variant: Variant) -> Callable[..., Any]:
    folder = _cache_folder(variant)
    if not (folder and folder.exists()):
        store.announce_compiling()
    if folder is None:
        return _compile(_dispatcher(variant.kernel), variant)
    try:
        return _compile(_dispatcher(variant.kernel, folder), variant)
    except Exception as error:  # a full disk, or whatever unpickling a damaged file raises
        failure = describe_failure(error)
    shutil.rmtree(folder, ignore_errors=True)
    function = _compile(_dispatcher(variant.kernel), variant)  # which raises again if the kernel is at fault
    if not _cache_failures:
        message = f"numba cannot use its cache in `{folder.parent}` ({failure}), so it compiles afresh"
        logging.getLogger("sff").warning(message)
    _cache_failures.append(failure)
    return function


def _cache_folder(variant: Variant) -> Path | None:
    """Those of the variant's other versions are removed."""
    if (home := store.writable_folder()) is None:
        return None
    texts = variant.name, variant.version + sources_digest("fallback", "signatures")
    name, version = (hashlib.sha256(text.encode()).hexdigest()[:_DIGITS] for text in texts)
    folder = home / f"numba-{name}-{version}"
    if not folder.exists():
        for outdated in set(home.glob(f"numba-{name}-*")) - {folder}:
            shutil.rmtree(outdated, ignore_errors=True)
    return folder


def _compile(dispatcher: Any, variant: Variant) -> Callable[..., Any]:
    """Now, so that no fault of the cache can be mistaken for one that the running kernel raised."""
    with _configured():
        dispatcher.compile(tuple(map(numba_type, variant.signature)))
    dispatcher.disable_compile()
    function: Callable[..., Any] = dispatcher
    return function


def _dispatcher(kernel: Kernel, folder: Path | None = None) -> Any:
    source, names = kernel.function, names_read(kernel.function.__code__)
    scope = {name: _for_numba(value, names) for name, value in source.__globals__.items() if name in names}
    function = FunctionType(source.__code__, source.__globals__ | scope, None, source.__defaults__, source.__closure__)
    # Left to itself, numba would go on to folders that the store may shun.
    with _configured(CACHE_DIR=str(folder or ""), CACHE_LOCATOR_CLASSES="UserProvidedCacheLocator"):
        dispatcher = numba.njit(cache=folder is not None, nogil=True, error_model="numpy")(function)
    if folder and not Path(dispatcher.stats.cache_path).is_relative_to(folder):  # older releases have no such setting
        raise PermissionError(f"cannot write to `{folder}`")
    return dispatcher


@cache
def _callee(kernel: Kernel) -> Any:
    """It needs no cache, since each caller's machine code includes it."""
    return _dispatcher(kernel)


def _for_numba(value: object, names: Collection[str], within: tuple[ModuleType, ...] = ()) -> object:
    """A global, with numba's dispatchers in place of kernels."""
    if isinstance(value, Kernel):
        return _callee(value)
    if isinstance(value, ModuleType) and not is_library(value) and value not in within:
        copy = ModuleType(value.__name__)
        for name, attribute in attributes_read(value, names):
            setattr(copy, name, _for_numba(attribute, names, (*within, value)))
        return copy
    return value


@contextmanager
def _configured(**settings: object) -> Iterator[None]:
    """Only for the block, so that the functions of a program that uses numba itself are made as usual."""
    settings["DISABLE_JIT"] = False  # as Python, kernels would take days, and their integers would not wrap
    before = {name: getattr(numba.config, name) for name in settings if hasattr(numba.config, name)}
    try:
        for name in before:
            setattr(numba.config, name, settings[name])
        yield
    finally:
        for name, value in before.items():
            setattr(numba.config, name, value)
