"""check, plan and build."""

from pathlib import Path
from typing import Annotated

import typer

from ..api import jobs as api
from ..api.reviewed import read_reviewed, spec_of
from .options import Jobs, Json, NoCache, Spec, Targets, show
from .plan_text import plan_text
from .terminal import terminal


def check(spec: Spec) -> None:
    """Parse and type-check a spec. Reads no geometry."""
    with terminal():
        found = api.check(spec)
    counts = (f"{len(names)} {kind if len(names) != 1 else kind[:-1]}" for kind, names in found.items())
    print(f"{spec}: ok ({', '.join(counts)})")


def plan(
    spec: Spec,
    as_json: Json = False,
    pareto: Annotated[bool, typer.Option("--pareto", help="Add the front of plans over the goals.")] = False,
    target: Targets = None,
    jobs: Jobs = None,
    no_cache: NoCache = False,
) -> None:
    """Choose poses, layers and parameters, and print the plan."""
    with terminal() as user:
        document = api.plan(
            spec,
            targets=target or (),
            pareto=pareto,
            jobs=jobs,
            cache=not no_cache,
            warn=user.warn,
            progress=user.progress,
        )
    show(document, as_json, plan_text)


def build(
    spec: Annotated[
        Path | None,
        typer.Argument(help="A .sff file; with --plan, by default the one nearby that fits.", readable=False),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="By default build/<spec>.")
    ] = None,
    reviewed: Annotated[
        Path | None, typer.Option("--plan", metavar="FILE", help="Build this plan, or refuse.", readable=False)
    ] = None,
    report: Annotated[bool, typer.Option("--report", help="Also write report.html.")] = False,
    as_json: Json = False,
    target: Targets = None,
    jobs: Jobs = None,
    no_cache: NoCache = False,
) -> None:
    """Write plan.json and each target's machine files."""
    with terminal() as user:
        if spec is None:
            if reviewed is None:
                raise typer.BadParameter("name a spec, or a plan with --plan", param_hint="SPEC")
            spec = spec_of(reviewed, read_reviewed(reviewed, target or ()))
        folder = output or api.default_output(spec)
        document = api.build(
            spec,
            folder,
            targets=target or (),
            plan=reviewed,
            report=report,
            jobs=jobs,
            cache=not no_cache,
            warn=user.warn,
            progress=user.progress,
        )
    plates = [plate for each in document["targets"].values() for plate in each["plates"]]
    names = ["plan.json", *(plate[key] for plate in plates for key in ("file", "side_file") if key in plate)]
    names += [api.REPORT] * report
    show(document, as_json, lambda each: f"{plan_text(each)}\n\nwrote {', '.join(names)} to {folder}")
