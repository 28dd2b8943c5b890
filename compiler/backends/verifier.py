"""What `sff verify` hands to a format's verifier, and what it wants back.

A verifier decodes one machine file, adds what is wrong with it to the report, and returns the figures that it measured.
It raises `file.unreadable(...)` where it cannot go on. Digests are checked for it, and the plan has passed its schema.

The figures are JSON with units in the keys. These are shown as text; any others appear under `--json`:

    layers, height_mm, volume_mm3, planned_mm3, time_s, planned_s
"""

import errno
import stat
import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from ..diagnostics import Code, Diagnostic, Report, SffError, fail
from ..toolpaths.core.parallel import LayerMap

# What Pillow raises on a damaged image.
PNG_FAULTS = (OSError, SyntaxError, ValueError, IndexError, EOFError, struct.error)


@dataclass(frozen=True)
class FileToVerify:
    """`target` and `plate` are the file's entries in plan.json. A lone file has neither."""

    path: Path
    target: Mapping[str, Any] | None = None
    plate: Mapping[str, Any] | None = None

    def unreadable(self, reason: str) -> SffError:
        return fail(Code.UNREADABLE_FILE, f"cannot read `{self.path}`: {reason}")

    def differs(self, how: str) -> Diagnostic:
        return Diagnostic(Code.DIFFERS_FROM_PLAN, f"`{self.path}` differs from its plan: {how}", help="build it again")


def plain_file(path: Path) -> Path:
    """Refuses anything but a regular file, since a device or a pipe could be read for ever."""
    if not stat.S_ISREG(path.stat().st_mode):
        raise OSError(errno.EINVAL, "it is not a plain file")
    return path


Figures: TypeAlias = dict[str, Any]
Verifier: TypeAlias = Callable[[FileToVerify, LayerMap, Report], Figures]
