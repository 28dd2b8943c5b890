"""Single files, written so that an earlier one stays until the new one is whole on the disk."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from ..diagnostics import Code, SffError, fail


def save(path: Path, data: bytes, *, through_link: bool = False) -> None:
    """A symbolic link is itself replaced, unless `through_link`."""
    real = Path(os.path.realpath(path)) if through_link else path
    try:
        if real.exists() and not real.is_file():
            raise fail(Code.UNWRITABLE, f"cannot write `{path}`: it is not a plain file")
        real.parent.mkdir(parents=True, exist_ok=True)
        # Not by tempfile, which on Windows tries billions of names in a folder that it may not write.
        draft = real.with_name(f".sff-{os.urandom(8).hex()}")
        try:
            with draft.open("xb") as file:
                if real.exists():
                    shutil.copymode(real, draft)  # first, so that a private file is never readable
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(real)
        finally:
            with suppress(OSError):
                draft.unlink()
    except OSError as error:
        raise unwritable(path, error) from None


def unwritable(path: Path, error: OSError) -> SffError:
    return fail(Code.UNWRITABLE, f"cannot write `{path}`: {error.strerror}")
