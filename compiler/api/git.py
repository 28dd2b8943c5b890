"""Files as a git revision holds them. Only objects are read: never the index, and no filter or hook runs."""

import os
import re
import subprocess
import unicodedata
from functools import cached_property
from pathlib import Path, PurePosixPath

from ..backends.output.build_folder import digest as file_digest
from ..diagnostics import Code, SffError, fail
from ..frontend.access import admit_spec, admit_stored

_LINK, _FOLDER, _SUBMODULE = "120000", "040000", "160000"
_MOST_LINKS = 40
_LFS_POINTER = re.compile(rb"version https://git-lfs\S+\r?\n(?:.*\n)*?oid sha256:([0-9a-f]{64})\s")
# In a hook or a diff driver these describe the repository that git was run in, and no other.
_REPOSITORY_VARIABLES = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_COMMON_DIR", "GIT_PREFIX")


def git(folder: Path, *arguments: str) -> bytes:
    environment = {key: value for key, value in os.environ.items() if key not in _REPOSITORY_VARIABLES}
    # A commit can hold a bare repository, whose settings could name commands to run.
    options = ["--no-optional-locks", "--literal-pathspecs", "-c", "safe.bareRepository=explicit"]
    command = ["git", *options, "-C", str(folder), *arguments]
    try:
        result = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, env=environment)
    except OSError as error:
        raise fail(Code.REVISION, f"cannot run git: {error.strerror}", help="install git to read revisions") from None
    if result.returncode:
        said = result.stderr.decode(errors="replace").strip().removeprefix("fatal: ").splitlines()
        raise fail(Code.REVISION, f"git cannot read `{folder}`: {said[0] if said else 'it fails'}", notes=said[1:])
    return result.stdout


def git_text(folder: Path, *arguments: str) -> str:
    return os.fsdecode(git(folder, *arguments)).removesuffix("\n")


def root_of(folder: Path) -> Path:
    """The top of the working tree that holds a folder, which a later revision may have removed."""
    existing = next(each for each in (folder.absolute(), *folder.absolute().parents) if each.is_dir())
    return Path(git_text(existing, "rev-parse", "--show-toplevel")).resolve()


class Revision:
    def __init__(self, root: Path, name: str) -> None:
        self.root, self.name = root, name
        try:
            self._top = git_text(root, "rev-parse", "--verify", "--end-of-options", name)
            self._trees = {self._top: self._list(self._top)}
        except SffError:
            help = "`git log --oneline` lists them; a shallow clone may need `git fetch --unshallow`"
            raise fail(Code.REVISION, f"git has no revision `{name}` here", help=help) from None

    def _list(self, tree: str) -> dict[str, tuple[str, str]]:
        rows = (row.split("\t", 1) for row in git_text(self.root, "ls-tree", "-z", tree).split("\0")[:-1])
        return {unicodedata.normalize("NFC", name): (facts[:6], facts.split()[2]) for facts, name in rows}

    def _entry(self, tree: str, name: str) -> tuple[str, str]:
        if tree not in self._trees:
            self._trees[tree] = self._list(tree)
        return self._trees[tree].get(unicodedata.normalize("NFC", name), ("", ""))

    def read(self, path: Path, links: int = 0) -> bytes | None:
        """The file at an absolute path, or None. One outside the repository has no revisions, and is read as it is."""
        path = Path(os.path.normpath(path))
        admit_stored(path)
        if not path.is_relative_to(self.root):
            return path.read_bytes() if admit_spec(path).is_file() else None
        mode, found, steps = _FOLDER, self._top, path.relative_to(self.root).parts
        for depth, step in enumerate(steps, 1):
            mode, found = self._entry(found, step) if mode == _FOLDER else ("", "")
            here = self.root.joinpath(*steps[:depth])
            if mode == _LINK and links < _MOST_LINKS:
                link = PurePosixPath(git_text(self.root, "cat-file", "blob", found))
                return self.read(here.parent.joinpath(link, *steps[depth:]), links + 1)
            if mode == _SUBMODULE:
                return self._submodule(here, found).read(path, links)
        return self._content(path, git(self.root, "cat-file", "blob", found)) if mode.startswith("100") else None

    def _submodule(self, folder: Path, commit: str) -> "Revision":
        admit_spec(folder)
        try:
            return Revision(folder, commit)
        except SffError:
            message = f"the submodule `{folder.relative_to(self.root)}` lacks commit {commit[:10]} of `{self.name}`"
            raise fail(Code.REVISION, message, help="fetch it: `git submodule update --init`") from None

    @cached_property
    def _lfs_store(self) -> Path:
        common = self.root / git_text(self.root, "rev-parse", "--git-common-dir")
        return common / git_text(self.root, "config", "--default", "lfs", "lfs.storage") / "objects"

    def _content(self, path: Path, blob: bytes) -> bytes:
        if not (pointer := _LFS_POINTER.match(blob[:1024])):
            return blob
        digest = pointer[1].decode()
        stored = self._lfs_store / digest[:2] / digest[2:4] / digest
        if stored.is_file() and file_digest(stored) == digest:
            return stored.read_bytes()
        if admit_spec(path).is_file() and file_digest(path) == digest:
            return path.read_bytes()
        message = f"`{path.relative_to(self.root)}` of `{self.name}` is in Git LFS, and its object is absent or damaged"
        raise fail(Code.REVISION, message, help=f"fetch it: `git lfs fetch origin {self.name}`")
