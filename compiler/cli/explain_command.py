"""explain."""

import re
from pathlib import Path

import click

from ..api import editing, jobs
from ..plan.display import table
from ..plan.schema import Document
from . import options
from .search_text import explanation_text
from .terminal import terminal


@click.command(short_help="Explain a diagnostic, or why a requirement is missed.")
@click.argument("subject", metavar="[CODE | SPEC]", required=False)
@click.argument("face", metavar="[PART.FACE]", required=False)
@options.as_json
@options.targets
@options.root
@options.no_cache
def explain(
    subject: str | None, face: str | None, as_json: bool, targets: tuple[str, ...], root: Path | None, no_cache: bool
) -> None:
    """Say what a diagnostic's code means, or why a requirement is missed and what meeting it would cost.

    A CODE is such as E0105. After a spec comes a named face, or a part for all of its faces.
    """
    if subject is not None and face is not None:
        with terminal() as user:
            document = jobs.explain(
                Path(subject), face, targets=targets, root=root, cache=not no_cache, progress=user.progress
            )
        options.show(document, as_json, explanation_text)
    elif targets or root or no_cache or not re.fullmatch(r"[A-Za-z]?\d*", subject or ""):
        raise click.UsageError("write `sff explain CODE` or `sff explain SPEC PART.FACE`")
    else:
        with terminal():
            document = editing.explain_code(subject)
        options.show(document, as_json, _code_text)


def _code_text(document: Document) -> str:
    if "codes" in document:
        return "\n".join(table([list(each) for each in document["codes"].items()]))
    text = re.sub(r"(?ms)^```\w*\n(.*?)\n```$", lambda block: re.sub(r"(?m)^(?=.)", "    ", block[1]), document["text"])
    return f"{document['code']}: {document['title']}\n\n{text}"
