"""A spec of some revision, copied with the files that it names into a scratch folder."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from ..diagnostics import Code, Diagnostic, SffError, Span, fail
from ..frontend.access import admit_named, current_root, relative_path, widened
from ..frontend.text import STRING_OR_COMMENT, read_source, unquoted
from ..ir.job import Job
from ..ir.walk import paths_in
from .git import Revision

_STRING_OR_COMMENT = re.compile(rf"(\bimport\s*)?({STRING_OR_COMMENT.pattern})")


class Checkout:
    """The folder mirrors the disk from its root, so that `..` leads where it does in the working tree."""

    def __init__(self, revision: Revision, folder: Path) -> None:
        self._revision, self._folder = revision, folder
        self._copied: dict[Path, bool] = {}
        self._scanned: set[Path] = set()

    def mirrored(self, path: Path) -> Path:
        return self._folder / path.relative_to(path.anchor)

    def copy(self, path: Path, data: bytes | None = None) -> bool:
        """Whether the revision has this file. `data` stands for what it holds."""
        plain = Path(os.path.normpath(path))
        if plain not in self._copied:
            data = self._revision.read(plain) if data is None else data
            if data is not None:
                self.mirrored(plain).parent.mkdir(parents=True, exist_ok=True)
                self.mirrored(plain).write_bytes(data)
            self._copied[plain] = data is not None
        if self._copied[plain]:
            for step in path.parents if ".." in path.parts else ():  # `a/../b` needs a folder `a`
                self.mirrored(Path(os.path.normpath(step))).mkdir(parents=True, exist_ok=True)
        return self._copied[plain]

    def copy_named_by(self, spec: Path) -> None:
        """Any string may be a path. One that is not, or that the job does not use, must do no harm."""
        waiting = [spec]
        while waiting:
            spec = Path(os.path.normpath(waiting.pop()))
            if spec in self._scanned:
                continue
            self._scanned.add(spec)
            for found in _STRING_OR_COMMENT.finditer(read_source(self.mirrored(spec)).text):
                written = Path((unquoted(found[2]) if found[2][0] == '"' else "").replace("\\", "/"))
                if found[1] and written.is_absolute():
                    self._refuse_absolute(written)
                elif found[1] and self.copy(spec.parent / written):
                    waiting.append(spec.parent / written)
                elif written.name and not written.is_absolute():
                    with suppress(OSError, SffError):
                        self.copy(spec.parent / written)

    def copy_used_by(self, job: Job) -> None:
        for path in paths_in(job.targets):
            if not path.is_relative_to(self._folder):
                self._refuse_absolute(path)
            elif not self.copy(real := Path(self._revision.root.anchor) / path.relative_to(self._folder)):
                shown = relative_path(real, self._revision.root)
                help = "a revision's files come from that revision; was this one committed?"
                raise fail(Code.REVISION, f"`{self._revision.name}` has no file `{shown}`", help=help)

    def _refuse_absolute(self, path: Path) -> None:
        if Path(os.path.realpath(admit_named(Path(), str(path)))).is_relative_to(self._revision.root):
            message = f"`{self._revision.name}` names `{path}` by an absolute path, which leads to the working tree"
            raise fail(Code.REVISION, message, help="write the path relative to the spec")

    def told(self, text: str) -> str:
        """Words about the scratch folder, as words about the revision."""
        inside = f"{self.mirrored(self._revision.root)}{os.sep}"
        return text.replace(inside, f"{self._revision.name}:").replace(str(self._folder), "")

    def place(self, path: Path | str) -> str:
        return self.told(os.path.normpath(path))

    def retold(self, each: Diagnostic) -> Diagnostic:
        span = each.span
        if span:
            span = Span(replace(span.source, path=Path(self.place(span.source.path))), span.start, span.end)
        message, label, help, *notes = map(self.told, (each.message, each.label, each.help, *each.notes))
        return Diagnostic(each.code, message, span, label, help, tuple(notes))


@contextmanager
def checked_out(revision: Revision) -> Iterator[Checkout]:
    try:
        with tempfile.TemporaryDirectory(prefix="sff-") as folder:
            checkout = Checkout(revision, Path(folder).resolve())
            try:
                with widened(checkout.mirrored(current_root() or Path(Path(folder).anchor))):
                    yield checkout
            except SffError as error:
                raise SffError(*map(checkout.retold, error.diagnostics)) from None
    except OSError as error:
        raise fail(Code.REVISION, f"cannot copy the files of `{revision.name}`: {error.strerror}") from None
