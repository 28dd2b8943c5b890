"""What git's external diff driver is told, as two versions. Git names blobs, so their commits must be looked up."""

from contextlib import suppress
from pathlib import Path

from ..diagnostics import Code, SffError, fail
from .git import Revision, git_text, root_of
from .revisions import Version


def driver_versions(arguments: list[str]) -> tuple[Version, Version]:
    """From PATH OLD-FILE OLD-HEX OLD-MODE NEW-FILE NEW-HEX NEW-MODE, and NEW-PATH after a rename."""
    old_name, old_file, old_blob, _, new_file, new_blob, _, *renamed = arguments
    root, new_name = root_of(Path.cwd()), renamed[0] if renamed else old_name
    # Git may hand over the working file for a blob that equals it. Only one with no id is known to be uncommitted.
    new_commit = _commit_with(root, new_name, new_blob, []) if new_blob.strip("0.") else None
    likely = [f"{new_commit}^"] if new_commit else ["HEAD"]
    old_commit = _commit_with(root, old_name, old_blob, likely) if old_blob.strip("0.") else None
    return _version(root, old_name, Path(old_file), old_commit), _version(root, new_name, Path(new_file), new_commit)


def _version(root: Path, name: str, file: Path, commit: str | None) -> Version:
    if str(file) in ("/dev/null", "nul"):
        return Version("nothing", None)
    try:
        data = file.read_bytes()
    except OSError as error:
        raise fail(Code.REVISION, f"cannot read `{file}`: {error.strerror}") from None
    if commit:
        return Version(f"{commit}:{name}", root / name, Revision(root, commit), data)
    if (root / name).is_file() and (root / name).read_bytes() == data:
        return Version(name, Path(name) if Path.cwd() == root else root / name)
    return Version(f"the staged {name}, with the other files of HEAD", root / name, Revision(root, "HEAD"), data)


def _commit_with(root: Path, name: str, blob: str, likely: list[str]) -> str | None:
    """A likely commit that has this blob at this path, or else the latest that put it there."""

    def holds(commit: str) -> bool:
        with suppress(SffError):
            return git_text(root, "rev-parse", "--verify", f"{commit}:{name}") == blob
        return False

    if found := next(filter(holds, likely), None):
        return found
    for start in ("HEAD", "--all"):
        with suppress(SffError):
            commits = git_text(root, "log", start, "--format=%h", f"--find-object={blob}", "--", name).split()
            if found := next(filter(holds, commits), None):
                return found
    return None
