"""build."""

from collections import Counter
from pathlib import Path
from typing import Any

import click

from ..api import building
from ..frontend.access import confined
from ..plan.display import duration, table, verdict_of
from ..plan.findings import with_checks
from ..plan.schema import Document
from . import options
from .columns import fitted
from .plan_text import plan_text
from .terminal import terminal

_OUTPUT = "By default build/<spec's name>. Several specs each get a folder in it."


@click.command()
@click.argument("specs", metavar="[SPEC]...", nargs=-1, type=options.PATH)
@click.option("--output", "-o", type=options.PATH, metavar="DIR", help=_OUTPUT)
@click.option("--plan", "reviewed", type=options.PATH, metavar="FILE", help="Build this plan's decisions.")
@options.keep
@click.option("--report", is_flag=True, help="Also write report.html.")
@options.verbose
@options.as_json
@options.targets
@options.root
@click.option("--scheduler", metavar="ADDRESS", help="Use the workers of this dask scheduler.")
@options.jobs
@options.no_cache
def build(
    specs: tuple[Path, ...], output: Path | None, reviewed: Path | None, as_json: bool, no_cache: bool, **shared: Any
) -> None:
    """Write plan.json and each target's machine files.

    With --plan and no SPEC, the spec is the one nearby that fits the plan.
    """
    verbose = shared.pop("verbose")
    if not (specs or reviewed):
        raise click.UsageError("name a spec, or a plan with --plan")
    if reviewed and shared["keep"]:
        raise click.UsageError("give --plan to build a plan as it is, or --keep to plan what has changed, not both")
    if len(specs) > 1 and shared["keep"] and not shared["keep"].is_dir():
        raise click.UsageError("a plan is of one spec, so with several --keep takes the folder of their build folders")
    if len(specs) > 1 and reviewed:
        raise click.UsageError("a plan is of one spec, so --plan takes only one")
    if len(specs) > 1:
        _build_all(specs, output, as_json, cache=not no_cache, **shared)
        return
    with terminal() as user:
        if reviewed and not specs:
            from ..api.reviewed import read_reviewed, spec_of

            with confined(shared["root"]):
                specs = (spec_of(reviewed, read_reviewed(reviewed, shared["targets"])),)
        folder = output or building.default_output(specs[0])
        document = building.build(
            specs[0], folder, plan=reviewed, cache=not no_cache, warn=user.warn, progress=user.progress, **shared
        )
    plates = [plate for each in document["targets"].values() for plate in each["plates"]]
    names = ["plan.json", *(plate[key] for plate in plates for key in ("file", "side_file") if key in plate)]
    names += [building.REPORT] * shared["report"]
    text = plan_text(with_checks(document, user.diagnostics), verbose=verbose)
    written = "\n".join(fitted(f"wrote {', '.join(dict.fromkeys(names))} to")) + f" {folder}"
    options.show(document, as_json, lambda _: f"{text}\n\n{written}")


def _build_all(specs: tuple[Path, ...], output: Path | None, as_json: bool, **shared: Any) -> None:
    from ..api.farm import build_all

    with terminal() as user:
        document = build_all(specs, output, strict=False, warn=user.warn, progress=user.progress, **shared)
    options.show(document, as_json, _summary)
    if not document["ok"]:
        raise SystemExit(1)


def _summary(document: Document) -> str:
    def row(result: Document) -> list[str]:
        if not result["ok"]:
            return [result["spec"], "failed", "", ""]
        targets = result["plan"]["targets"].items()
        limits = (each for _, t in targets for part in t["parts"].values() for each in part["requirements"])
        verdicts = Counter(verdict_of(each) for each in limits if not each.get("default"))
        doubts = ", ".join(f"{verdicts[word]} {word}" for word in ("missed", "unproven") if verdicts[word])
        times = ", ".join(f"{name} {duration(target['time_s'])}" for name, target in targets)
        return [result["spec"], result["folder"], times, doubts]

    built = sum(each["ok"] for each in document["specs"])
    return "\n".join(
        [*table(list(map(row, document["specs"]))), "", f"{built} built, {len(document['specs']) - built} failed"]
    )
