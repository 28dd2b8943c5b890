"""Reads parts through the cache, each under a key that leaves out what only the planner uses."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from ..cores import usable_cores
from ..diagnostics import Report, limits
from ..geometry.read_part import is_cad
from ..ir import shapes
from ..ir.job import Job, Orientation, Part
from ..ir.walk import fields_of, nodes, paths_in
from ..passes.sizes.stated import with_sizes
from ..passes.solids.build import check_primitive_limits
from ..passes.solids.prepare import Prepared, prepare
from ..workers.threads import side_by_side
from .store import remembered

_LARGE_FILE = 2 << 20  # bytes: reading this takes long enough to hide other work behind


def prepare_cached(
    job: Job, report: Report, *, cache: bool, jobs: int | None = None, meanwhile: Callable[[], object] | None = None
) -> Prepared:
    """`meanwhile` runs on another core while a large file is read. It must be safe to skip, and to run again."""
    parts = {part.name: part for target in job.targets for part in target.parts}
    check_primitive_limits(parts.values())
    solids, details, faults = {}, {}, Report()
    groups = _sharing_files(parts.values())
    read_group = partial(_read_group, job, meanwhile if len(groups) == 1 else None, cache)
    for group, (bare, found, own) in zip(groups, side_by_side(read_group, groups, jobs or usable_cores())):
        faults.add(*own.diagnostics)
        if found:
            for part, given, (solid, detail, read) in zip(group, bare, found):
                solids[part.name], details[part.name] = solid, detail
                parts[part.name] = _restored(part, given, read)
        limits.ALL_TRIANGLES.check(sum(len(each.mesh.triangles) for each in solids.values()), "this job", group[0].span)
    for name, solid in solids.items():
        with faults.recover():
            parts[name] = with_sizes(parts[name], solid)
    faults.stop_on_errors()
    report.add(*faults.diagnostics)
    return Prepared(_with_parts(job, parts), solids, details)


def _read_group(
    job: Job, meanwhile: Callable[[], object] | None, cache: bool, group: list[Part]
) -> tuple[tuple[Part, ...], list[tuple[Any, ...]], Report]:
    bare, report, found = tuple(map(_bare, group)), Report(), []
    with report.recover():
        found = remembered("geometry", bare, partial(_read, job, bare, meanwhile), report, enabled=cache)
    for solid, _, _ in found if len(group) < len(job.parts) else ():
        _ = solid.mesh.pieces, solid.true_normals  # which planning asks of every part, here on any core
    return bare, found, report


def _sharing_files(parts: Iterable[Part]) -> list[list[Part]]:
    """Parts that share a file stay together, so that it is read once."""
    groups: list[tuple[set[Path], list[Part]]] = []
    for part in parts:
        own = set(paths_in(part.shape))
        linked = [group for group in groups if own & group[0]]
        groups = [group for group in groups if not own & group[0]]
        groups.append((own.union(*(paths for paths, _ in linked)), [*chain(*(group for _, group in linked)), part]))
    return [group for _, group in groups]


def _is_faceted(shape: shapes.Shape) -> bool:
    """Whether sff may make some of its triangles from curved surfaces."""
    exact = (shapes.Box, shapes.Transformed, shapes.Boolean)
    return any(is_cad(each.path) if isinstance(each, shapes.File) else type(each) not in exact for each in nodes(shape))


def _bare(part: Part) -> Part:
    """The part without what reading ignores. Tolerances stay where they decide how finely a surface is faceted."""
    tolerances = [each for each in part.requirements if each.is_tolerance and not each.zone] * _is_faceted(part.shape)
    requirements = tuple(replace(each, weight=1.0, required=False) for each in tolerances)
    unused: dict[str, Any] = dict.fromkeys(
        ("faces", "keep_clear", "show", "support_at", "drain_at", "places", "composition"), ()
    )
    unused |= {"settings": (), "origins": {}, "regions": (), "material": None, "material_span": None}
    unused |= {"stock": (), "surfaces": Part.surfaces}
    return replace(
        part,
        requirements=requirements,
        copies=1,
        orientation=Orientation(),
        hollow=None,
        general_tolerance=None,
        no_support=None,
        **unused,
    )


def _read(
    job: Job, parts: tuple[Part, ...], meanwhile: Callable[[], object] | None, report: Report
) -> list[tuple[Any, ...]]:
    with ThreadPoolExecutor(1) as pool:
        if meanwhile and usable_cores() > 1 and any(map(_is_large, paths_in([part.shape for part in parts]))):
            pool.submit(meanwhile)
        prepared = prepare(_with_parts(job, {each.name: each for each in parts}), report)
    read = {part.name: part for target in prepared.job.targets for part in target.parts}
    return [(prepared.solids[each.name], prepared.details[each.name], read[each.name]) for each in parts]


def _is_large(path: Path) -> bool:
    with suppress(OSError):  # which is for the file's reader to report
        return path.stat().st_size > _LARGE_FILE
    return False


def _restored(part: Part, bare: Part, read: Part) -> Part:
    """The spec's part with what reading added to it, such as the tolerances in its file."""
    changes = {}
    for key, value in fields_of(read).items():
        if value is not (given := getattr(bare, key)) and value != given:
            if key in ("requirements", "faces", "keep_clear"):
                value = (*getattr(part, key), *(each for each in value if not any(each is old for old in given)))
            changes[key] = value
    return replace(part, **changes)


def _with_parts(job: Job, parts: dict[str, Part]) -> Job:
    targets = (replace(t, parts=tuple(parts[p.name] for p in t.parts if p.name in parts)) for t in job.targets)
    return replace(job, parts=tuple(parts.values()), targets=tuple(each for each in targets if each.parts))
