"""A content-addressed store: each result is a file under a digest of its inputs. No fault of the cache is an error."""

import hashlib
import os
import platform
import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar

from ..backends.output.build_folder import digest as file_digest
from ..compiled.store import user_folder
from ..cores import usable_cores
from ..diagnostics import Code, Report, SffError, fail
from ..frontend.access import is_in_reach
from ..workers.threads import side_by_side
from .codec import Codec, Unstorable

T = TypeVar("T")

_DEFAULT_MEGABYTES = 1024
_OUR_FILE = re.compile(r"[a-z]+-[0-9a-f]{64}(\.[0-9a-f]+\.part)?")
_SETTLED = 3 * 10**9  # ns since a file last changed
_ROOM_TRUSTED = 5.0  # seconds, in which other processes may have written too
_CHECK = hashlib.sha256().digest_size
_LIBRARIES = re.compile(
    r"(cadquery_ocp\w*|jinja2|lib3mf|llvmlite|manifold3d|numba|numpy|pillow|pyclipr|scipy|shapely|trimesh)-.*-info",
    re.I,
)

_room: dict[tuple[Path, int], tuple[int, float]] = {}  # by folder and limit: the bytes left, and when they were counted


def cache_folder() -> Path:
    if chosen := os.environ.get("SFF_CACHE_DIR"):
        return Path(chosen).expanduser()
    return user_folder()


def _size_limit() -> int:
    text = os.environ.get("SFF_CACHE_MB") or str(_DEFAULT_MEGABYTES)
    if not text.isdecimal():
        raise fail(Code.OUT_OF_RANGE, f"SFF_CACHE_MB is `{text}`", help="set it to a whole number of megabytes")
    return int(text) << 20


@cache
def own_files() -> str:
    """A digest of sff's code, grammar, library and templates."""
    digest = hashlib.sha256()
    data = (Path(str(resources.files(f"sff.{name}"))) for name in ("grammar", "library", "templates"))
    for root in (Path(__file__).parents[1], *data):
        for folder, inner, names in os.walk(root):
            inner[:] = sorted(each for each in inner if each != "__pycache__")
            for name in sorted(names):
                digest.update(name.encode() + hashlib.sha256(Path(folder, name).read_bytes()).digest())
    return digest.hexdigest()


@cache
def toolchain() -> bytes:
    """A digest of sff's own files, and of the versions of whatever else decides a result."""
    digest = hashlib.sha256(f"{sys.version} {platform.machine()} {own_files()}".encode())
    # The names of their metadata folders say as much as importlib.metadata would, in a tenth of the time.
    for folder in sys.path:
        with suppress(OSError):
            digest.update(" ".join(sorted(filter(_LIBRARIES.fullmatch, os.listdir(folder)))).encode())  # noqa: PTH208
    return digest.digest()


def _file_digest(stamped: tuple[Path, tuple[int, ...]]) -> str:
    """A file is in several keys, and is read once. But a clock's ticks are coarse, so a new stamp proves nothing."""
    path, stamp = stamped
    is_settled = time.time_ns() - stamp[-1] > _SETTLED
    return _settled_digest(path.absolute(), stamp) if is_settled else file_digest(path)


@lru_cache(4096)
def _settled_digest(path: Path, _: tuple[int, ...]) -> str:
    return file_digest(path)


class Entry:
    """The cache slot of one result. It is empty, and stays so, if the result cannot be cached."""

    def __init__(self, kind: str, given: object, *, enabled: bool = True) -> None:
        self._path: Path | None = None
        self._limit = _size_limit() if enabled else 0
        if self._limit:
            # A file that cannot be read is for its reader to report. With no home folder there is no cache.
            with suppress(OSError, RuntimeError, Unstorable):
                self._codec = Codec(given)
                self._stamps = self._file_stamps()
                # Whoever wrote a confined spec could have written entries beside it.
                if all(each.is_file() for each in self._codec.paths) and not is_in_reach(cache_folder()):
                    files = " ".join(
                        side_by_side(_file_digest, list(zip(self._codec.paths, self._stamps)), usable_cores())
                    ).encode()
                    key = hashlib.sha256(toolchain() + files + self._codec.identity()).hexdigest()
                    self._path = cache_folder() / f"{kind}-{key}"

    @property
    def name(self) -> str | None:
        """A digest of the inputs, if a result of them can be cached."""
        return self._path.name if self._path else None

    def _file_stamps(self) -> list[tuple[int, ...]]:
        """Each ends with the time of the last change. On Windows `ctime` is that of the file's making."""
        found = map(Path.stat, self._codec.paths)
        return [(own.st_ino, own.st_size, own.st_mtime_ns, max(own.st_ctime_ns, own.st_mtime_ns)) for own in found]

    def _check(self, payload: bytes | bytearray) -> bytes:
        assert self._path
        digest = hashlib.sha256(self._path.name.encode())
        digest.update(payload)
        return digest.digest()

    def read(self) -> Any:
        """The stored value; None if it is absent or damaged."""
        if self._path and os.path.isfile(self._path):  # noqa: PTH113 (Path.is_file raises if it may not look)
            with suppress(OSError, ValueError), self._path.open("rb") as file:
                check, payload = file.read(_CHECK), bytearray(os.fstat(file.fileno()).st_size - _CHECK)
                file.readinto(payload)
                if check == self._check(payload):
                    with suppress(OSError):
                        os.utime(self._path)  # the least recently used go first
                    return self._codec.decode(payload)
        return None

    def write(self, value: object) -> None:
        if not self._path:
            return
        draft = self._path.with_name(f"{self._path.name}.{os.urandom(8).hex()}.part")
        with suppress(OSError, Unstorable):
            payload = self._codec.encode(value)
            # A file that was saved meanwhile may not be the one that the key describes.
            if len(payload) < self._limit and self._stamps == self._file_stamps():
                draft.parent.mkdir(0o700, parents=True, exist_ok=True)
                try:
                    with draft.open("wb") as file:
                        file.writelines([self._check(payload), payload])
                    draft.replace(self._path)
                finally:
                    draft.unlink(missing_ok=True)
                _make_room(draft.parent, self._limit, _CHECK + len(payload))


def remembered(kind: str, given: object, compute: Callable[[Report], T], report: Report, *, enabled: bool) -> T:
    """Memoises `compute(given)` on disk, with its warnings. A failure is not kept."""
    entry = Entry(kind, given, enabled=enabled)
    found: tuple[T, list[Any]] | None = entry.read()
    if found is None:
        own = Report()
        with own.recover():
            found = compute(own), own.diagnostics
        own.stop_on_errors()
        if found is None:
            raise SffError()
        entry.write(found)
    report.add(*found[1])
    return found[0]


def _make_room(folder: Path, limit: int, added: int) -> None:
    """A kit writes hundreds of entries, so the folder is looked at again only once it may be full, or after a while."""
    room, seen = _room.get((folder, limit), (0, 0.0))
    if room < added or time.monotonic() - seen > _ROOM_TRUSTED:
        _room[folder, limit] = _trim(folder, limit), time.monotonic()
    else:
        _room[folder, limit] = room - added, seen


def _trim(folder: Path, limit: int) -> int:
    """Returns the room that is left."""
    entries = []
    for path in folder.iterdir():
        if _OUR_FILE.fullmatch(path.name):
            with suppress(OSError):  # another process may be trimming too
                status = path.stat()
                entries.append((status.st_mtime_ns, status.st_size, path))
    for _, size, path in sorted(entries, reverse=True):
        limit -= size
        if limit < 0:
            with suppress(OSError):
                path.unlink()
    return limit
