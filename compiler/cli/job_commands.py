"""check and plan."""

from pathlib import Path

import click

from ..api import jobs as api
from . import options
from .plan_text import plan_text
from .terminal import terminal


@click.command()
@click.argument("spec", type=options.PATH)
@options.as_json
@options.root
def check(spec: Path, as_json: bool, root: Path | None) -> None:
    """Parse and type-check a spec. Reads no geometry."""
    with terminal() as user:
        found = api.check(spec, root=root, warn=user.warn)
    counts = (f"{len(names)} {kind if len(names) != 1 else kind[:-1]}" for kind, names in found.items())
    options.show(found, as_json, lambda _: f"{spec}: ok ({', '.join(counts)})")


@click.command()
@click.argument("spec", type=options.PATH)
@click.option("--pareto", is_flag=True, help="Add the front of plans over the goals.")
@options.verbose
@options.keep
@options.as_json
@options.targets
@options.root
@options.jobs
@options.no_cache
def plan(
    spec: Path,
    pareto: bool,
    verbose: bool,
    keep: Path | None,
    as_json: bool,
    targets: tuple[str, ...],
    root: Path | None,
    jobs: int | None,
    no_cache: bool,
) -> None:
    """Choose poses, layers and parameters, and print the plan."""
    with terminal() as user:
        document = api.plan(
            spec,
            targets=targets,
            pareto=pareto,
            keep=keep,
            root=root,
            jobs=jobs,
            cache=not no_cache,
            warn=user.warn,
            progress=user.progress,
        )
    options.show(document, as_json, lambda each: plan_text(each, verbose=verbose))
