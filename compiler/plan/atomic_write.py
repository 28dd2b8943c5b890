"""Single files, written so that an earlier one stays until the new one is whole on the disk."""

import os
import shutil
import tempfile
from pathlib import Path

from ..diagnostics import Code, SffError, fail


def save(path: Path, data: bytes, *, through_link: bool = False) -> None:
    """A symbolic link is itself replaced, unless `through_link`."""
    real = Path(os.path.realpath(path)) if through_link else path
    try:
        if real.exists() and not real.is_file():
            raise fail(Code.UNWRITABLE, f"cannot write `{path}`: it is not a plain file")
        real.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".sff-", dir=real.parent) as folder:
            draft = Path(folder, real.name)
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if real.exists():
                shutil.copymode(real, draft)
            draft.replace(real)
    except OSError as error:
        raise unwritable(path, error) from None


def unwritable(path: Path, error: OSError) -> SffError:
    return fail(Code.UNWRITABLE, f"cannot write `{path}`: {error.strerror}")
