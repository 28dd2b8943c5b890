"""Reading a plan that was reviewed, to build it or to keep its decisions, and finding its spec."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from ..diagnostics import Code, SffError, did_you_mean, fail, listing
from ..diff.document import input_difference
from ..frontend.access import admit_given
from ..frontend.check import load_job
from ..ir.job import Job
from ..lock.lock_file import Lock
from ..plan.batches import split_like
from ..plan.inputs import narrowed, target_inputs
from ..plan.schema import Document
from ..plan.storage import read_plan
from ..plan.to_json import target_choices
from .common import Place


def read_reviewed(path: Path, targets: Collection[str]) -> Document:
    """A plan, narrowed to some of its targets if any are named."""
    plan = read_plan(admit_given(path / "plan.json" if path.is_dir() else path))
    inputs, parts = plan.get("inputs"), {part for target in plan["targets"].values() for part in target["parts"]}
    if not (
        inputs
        and plan["targets"]
        and plan["targets"].keys() <= inputs["targets"].keys()
        and parts <= inputs["parts"].keys()
    ):
        help = "make it with `sff plan SPEC --json`"
        raise fail(Code.STALE_PLAN, f"`{path}` does not record what it was made from", help=help)
    names = [targets] if isinstance(targets, str) else targets
    for name in names:
        if name not in plan["targets"]:
            raise fail(Code.UNKNOWN_NAME, f"`{path}` has no target `{name}`", help=did_you_mean(name, plan["targets"]))
    return narrowed(plan, names)


def spec_of(path: Path, plan: Document) -> Path:
    """A plan holds no path, so its spec is the one near it that has its targets. The build then checks the choice."""
    folder = path.resolve().parent
    places = [Path().glob("*.sff"), Path().glob("[!.]*/*.sff"), path.parent.glob("*.sff")]
    places += [each.glob("*.sff") for each in folder.parents[:2]]
    nearby: dict[Path, Path] = {}
    for spec in (spec for place in places for spec in sorted(place)):
        nearby.setdefault(spec.resolve(), spec)
    fits: dict[Path, tuple[bool, ...]] = {}
    for spec in nearby.values():
        with suppress(SffError):
            job = load_job(spec, list(plan["targets"]))
            fits[spec] = (*_agreement(job, plan), spec.stem in (folder.name, path.name.partition(".")[0]))
    best = [spec for spec, fit in fits.items() if fit == max(fits.values())]
    if len(best) != 1:
        found = f"{listing(map(str, best), 'and')} fit it alike" if best else "no sound spec nearby has its targets"
        help = f"name it: `sff build SPEC --plan {path}`"
        raise fail(Code.MISSING, f"cannot tell which spec `{path}` was made from: {found}", help=help)
    return best[0]


def _agreement(job: Job, plan: Document) -> tuple[bool, bool]:
    """In the names of the parts, and in the settings that are the spec's own."""
    plan = split_like(plan, job.targets)
    if plan["targets"].keys() != {target.name for target in job.targets}:
        return False, False
    inputs = plan["inputs"] | {"targets": {target.name: target_inputs(target) for target in job.targets}}
    targets = {target.name: plan["targets"][target.name] | target_choices(target) for target in job.targets}
    return (
        all({part.name for part in each.parts} == set(plan["targets"][each.name]["parts"]) for each in job.targets),
        not input_difference(plan, plan | {"targets": targets, "inputs": inputs})["causes"],
    )


def kept_plan(path: Place | None) -> Lock | None:
    """For `--keep`."""
    return None if path is None else Lock(read_reviewed(Path(path), ()), str(path))
