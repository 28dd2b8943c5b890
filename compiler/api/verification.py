"""`sff verify`: a build folder against its manifest and its plan, or a lone machine file against itself."""

import hashlib
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ..backends.output.build_folder import MANIFEST, is_as_written
from ..backends.registry import backend_of
from ..backends.verifier import FileToVerify, plain_file
from ..diagnostics import Code, Diagnostic, Report, fail, listing
from ..geometry.files.model import Malformed
from ..geometry.files.package import check_zip, members_of
from ..ir.formats import FORMATS
from ..ir.job import spec_name
from ..plan.batches import split
from ..plan.schema import Document
from ..plan.storage import read_plan
from ..toolpaths.core.parallel import LayerMap

_AGAIN = "build it again"
_LINE_ENDS = "has other line ends than it was built with, as after a checkout by git"
_KEEP_LINE_ENDS = "give the folder a .gitattributes with `* -text` and check it out again, or build it again"
_MOST_NAMED = 5
_SUFFIXES = sorted({suffix for each in FORMATS.values() for suffix in each.suffixes if suffix})


def verification_of(
    path: Path, jobs: int, report: Report, progress: Callable[[str, int, int | None], None]
) -> Document:
    """Faults of single files go in the report, and the other files are still read."""

    def examine(file: FileToVerify, name: str) -> Document:
        own, figures = Report(), {}
        with own.recover():
            figures = _figures(file, LayerMap(jobs, partial(progress, f"reading {name}")), own)
        report.add(*own.diagnostics)
        return {"file": name, "ok": not any(each.is_error for each in own.diagnostics), **figures}

    if not path.exists():
        raise fail(Code.UNREADABLE_FILE, f"cannot read `{path}`: there is no such file or folder")
    if path.suffix == ".sff" and not path.is_dir():
        help = f"run `sff build {path}`, and name the folder that it writes"
        raise fail(Code.UNREADABLE_FILE, f"`{path}` is a spec, and not a machine file", help=help)
    if not path.is_dir():
        lone = examine(FileToVerify(path), path.name)
        return {"files": [lone], "findings": lone.get("findings", [])}
    if not ((path / "plan.json").exists() or (path / MANIFEST).exists()):
        help = "name the folder that `sff build` wrote, or one machine file"
        raise fail(Code.UNREADABLE_PLAN, f"`{path}` holds no plan.json", help=help)
    listed, changed = _check_manifest(path, report)
    files, findings = list[Document](), []
    for batch, target in split(read_plan(path / "plan.json"))["targets"].items():
        name = spec_name(batch)
        findings += [{"target": name, **finding} for finding in target.get("findings", [])]
        for plate in target["plates"]:
            file = plate["file"]
            if files and (files[-1]["target"], files[-1]["file"]) == (name, file) and _holds_several(target):
                continue  # it was verified whole, at its first plate
            if not _is_within(file) or Path(file).name != file:
                raise fail(Code.UNREADABLE_PLAN, f"the plan in `{path}` names a file elsewhere, `{file}`", help=_AGAIN)
            own = {each for each in listed if Path(each).parts[0] in (file, plate.get("side_file"))}
            if listed and not own:
                report.add(Diagnostic(Code.STALE_FILE, f"`{path / file}` is not of this build", help=_AGAIN))
            missing = file in changed and not (path / file).exists()
            found: Document = {"file": file} if missing else examine(FileToVerify(path / file, target, plate), file)
            files.append({"target": name, **found, "ok": bool(found.get("ok") and own and not own & changed)})
            findings += [{"target": name, **finding} for finding in found.get("findings", [])]
    known = {Path(each).parts[0] for each in listed} | {each["file"] for each in files}
    others = sorted(e.name for e in path.iterdir() if e.suffix.lower() in _SUFFIXES and e.name not in known)
    return {"files": files, "findings": findings, "not_in_plan": others}


def _figures(file: FileToVerify, layer_map: LayerMap, report: Report) -> Document:
    formats = _formats_named_like(file.path)
    if not formats:
        raise file.unreadable(f"sff verifies files that end in {listing(_SUFFIXES)}")
    planned = file.target.get("file_format") if file.target else None
    try:
        if not file.path.is_dir():
            check_zip(plain_file(file.path))
        backend = backend_of(planned if planned in formats else _marked(file.path, formats))
        return backend.verify(file, layer_map, report)
    except Malformed as error:
        raise file.unreadable(str(error)) from None
    except OSError as error:
        raise file.unreadable(error.strerror or "it is damaged") from None


def _holds_several(target: Document) -> bool:
    file_format = FORMATS.get(target.get("file_format", ""))
    return file_format is not None and file_format.plates_per_file > 1


def _formats_named_like(path: Path) -> list[str]:
    """Those with the path's last suffix. First come the ones whose whole suffix it has, the longest leading."""
    last = "" if path.is_dir() else path.suffix.lower() or None
    suffixes = {name: end for name, each in FORMATS.items() for end in each.suffixes if Path(f"a{end}").suffix == last}
    return sorted(suffixes, key=lambda name: -len(suffixes[name]) * path.name.lower().endswith(suffixes[name]))


def _marked(path: Path, formats: list[str]) -> str:
    is_settled = FORMATS[formats[0]].suffix != path.suffix.lower()  # by a longer suffix
    members = [] if is_settled or not any(FORMATS[name].marker for name in formats) else members_of(path)
    return next((name for name, each in FORMATS.items() if name in formats and each.marker in members), formats[0])


def _is_within(name: str) -> bool:
    return name.isprintable() and not Path(name).anchor and Path(name).parts != () and ".." not in Path(name).parts


def _check_manifest(folder: Path, report: Report) -> tuple[set[str], set[str]]:
    """The files that the build wrote, and those of them that are no longer as it wrote them."""
    try:
        digests = json.loads(plain_file(folder / MANIFEST).read_bytes())
        if not (isinstance(digests, dict) and "plan.json" in digests and all(map(_is_within, digests))):
            raise ValueError
    except (OSError, ValueError, RecursionError):
        message = f"`{folder / MANIFEST}` is missing or damaged, so the files cannot be tied to the plan"
        report.add(Diagnostic(Code.STALE_FILE, message, help="build again, or move the folder with its hidden files"))
        return set(), set()
    faults: dict[str, str] = {}
    for name, wanted in digests.items():
        try:
            faults |= {} if is_as_written(plain_file(folder / name), wanted) else {name: _change(folder / name, wanted)}
        except OSError as error:
            faults[name] = "is missing" if isinstance(error, FileNotFoundError) else f"is unreadable: {error.strerror}"
    for number, (name, fault) in enumerate(list(faults.items())[:_MOST_NAMED], 1):
        more = (f"and so for {len(faults) - number} more files",) * (len(faults) > number == _MOST_NAMED)
        help = _KEEP_LINE_ENDS if fault == _LINE_ENDS else _AGAIN
        report.add(Diagnostic(Code.STALE_FILE, f"`{folder / name}` {fault}", help=help, notes=more))
    return set(digests), set(faults)


def _change(path: Path, wanted: str) -> str:
    """A machine reads its file byte by byte, so other line ends are a change there, but one with its own remedy."""
    restored = hashlib.sha256()
    with path.open("rb") as file:
        for line in file:
            restored.update(line.replace(b"\r\n", b"\n"))
    return _LINE_ENDS if restored.hexdigest() == wanted else "has changed since it was built"
