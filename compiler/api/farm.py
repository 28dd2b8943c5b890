"""Building many specs. They are written one after another, while a cluster's workers plan those that come next."""

import os
import re
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path, PurePath

from ..diagnostics import Code, Diagnostic, Report, SffError, fail
from ..frontend.access import admit_given, confined
from ..plan.schema import Document
from .building import BuildRequest, cluster_at, folder_name
from .common import Place, Progress, Warn, python_warning, silent, summaries


def build_all(
    specs: Iterable[Place],
    output: Place | None = None,
    *,
    targets: Collection[str] = (),
    keep: Place | None = None,
    report: bool = False,
    strict: bool = True,
    root: Place | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
    cache: bool = True,
    warn: Warn = python_warning,
    progress: Progress = silent,
) -> Document:
    """Build each spec into a folder of its own under `output`, by default `build`.

    Every spec is tried, and then any that failed raise one `SffError`. With `strict=False` their errors go to `warn`,
    and `ok` is false in the result. `keep` names the `output` of an earlier call, and each spec keeps the decisions of
    its own plan there.
    """
    named = [specs] if isinstance(specs, str | os.PathLike) else specs
    top = Path("build" if output is None else output)
    folders = _folders([Path(each) for each in named], top)
    results: list[Document] = []
    errors: list[Diagnostic] = []
    with confined(root), cluster_at(scheduler) as cluster:
        if keep is not None and not admit_given(Path(keep)).is_dir():
            help = "with several specs, name the folder that holds their build folders"
            raise fail(Code.ARGUMENTS, f"`{keep}` is not a folder, and a plan is of one spec", help=help)

        def started(spec: Path) -> tuple[BuildRequest | None, Report]:
            own = Report()
            with own.recover():
                earlier = None if keep is None else _earlier_plan(Path(keep, folders[spec].relative_to(top)), own)
                request = BuildRequest(spec, folders[spec], targets, keep=earlier, report=report, cache=cache)
                if cluster:
                    request.plan_on(cluster)
                return request, own
            return None, own

        waiting, requests = iter(folders), deque[tuple[BuildRequest | None, Report]]()
        for spec, folder in folders.items():
            requests.extend(
                map(started, islice(waiting, max((cluster.threads if cluster else 0) + 1 - len(requests), 0)))
            )
            (request, own), plan = requests.popleft(), None
            with own.recover():
                plan = request and request.run(jobs, cluster, own.add, _of_spec(progress, spec))
            found = list(_attributed(own.diagnostics, spec))
            for each in found:
                (errors.append if strict and each.is_error else warn)(each)
            place = {"spec": str(spec), "folder": str(folder)}
            results.append(place | {"ok": plan is not None, "plan": plan, "diagnostics": summaries(found)})
    if errors:
        raise SffError(*errors)
    return {"ok": all(each["ok"] for each in results), "specs": results}


def _earlier_plan(folder: Path, report: Report) -> Path | None:
    if os.path.lexists(admit_given(folder / "plan.json")):
        return folder / "plan.json"
    report.add(Diagnostic(Code.NOT_KEPT, f"nothing is kept, since `{folder}` holds no plan.json"))
    return None


def _of_spec(progress: Progress, spec: Path) -> Progress:
    return lambda task, done, total: progress(f"{spec}: {task}", done, total)


def _attributed(diagnostics: list[Diagnostic], spec: Path) -> Iterator[Diagnostic]:
    for each in diagnostics:
        is_placed = each.span and each.span.source.path == spec
        yield each if is_placed else replace(each, notes=(*each.notes, f"in the build of `{spec}`"))


def _distinct_steps(folders: Sequence[PurePath]) -> list[tuple[str, ...]]:
    """The steps to each from the folder that holds them all. On Windows none may, and then the drive is a step."""
    for shared in (folders[0], *folders[0].parents):
        if all(folder.is_relative_to(shared) for folder in folders):
            return [folder.relative_to(shared).parts for folder in folders]
    return [(re.sub(r"\W+", "-", folder.drive).strip("-"), *folder.parts[1:]) for folder in folders]


def _folders(specs: list[Path], output: Path) -> dict[Path, Path]:
    """Specs of one name keep the folders that tell them apart. One that is named twice is built once."""
    alike: dict[str, dict[Path, Path]] = defaultdict(dict)
    for spec in specs:
        alike[folder_name(spec).casefold()].setdefault(Path(os.path.abspath(spec)), spec)  # noqa: PTH100 (keeps links)
    folders: dict[Path, Path] = {}
    for group in alike.values():
        steps = _distinct_steps([path.parent for path in group])
        folders |= {spec: output.joinpath(*own, folder_name(spec)) for spec, own in zip(group.values(), steps)}
    owners: dict[str, Path] = {}  # many disks ignore case
    for spec, folder in sorted(folders.items(), key=lambda each: len(each[1].parts)):
        for place in (folder, *folder.parents):
            if other := owners.get(str(place).casefold()):
                help = "rename one, or build them apart"
                raise fail(Code.DUPLICATE, f"`{other}` and `{spec}` would both be built in `{place}`", help=help)
        owners[str(folder).casefold()] = spec
    return {spec: folders[spec] for spec in specs if spec in folders}
