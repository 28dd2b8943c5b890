"""explain."""

import re
from pathlib import Path
from typing import Annotated

import typer

from ..api import editing, jobs
from ..plan.figures import table
from ..plan.storage import Document
from .options import Json, NoCache, Root, Targets, show
from .plan_text import explanation_text
from .terminal import terminal


def explain(
    subject: Annotated[
        str | None, typer.Argument(metavar="[CODE | SPEC]", help="A code such as E0105, or a .sff file.")
    ] = None,
    face: Annotated[
        str | None, typer.Argument(metavar="[PART.FACE]", help="After a spec: a named face, or a part for all of them.")
    ] = None,
    as_json: Json = False,
    target: Targets = None,
    root: Root = None,
    no_cache: NoCache = False,
) -> None:
    """Say what a diagnostic's code means, or why a requirement is missed and what meeting it would cost."""
    if subject is not None and face is not None:
        with terminal() as user:
            document = jobs.explain(Path(subject), face, targets=target or (), root=root, cache=not no_cache, progress=user.progress)
        show(document, as_json, explanation_text)
    elif target or root or no_cache or not re.fullmatch(r"[A-Za-z]?\d*", subject or ""):
        raise typer.BadParameter("write `sff explain CODE` or `sff explain SPEC PART.FACE`")
    else:
        with terminal():
            document = editing.explain_code(subject)
        show(document, as_json, _code_text)


def _code_text(document: Document) -> str:
    if "codes" in document:
        return "\n".join(table([list(each) for each in document["codes"].items()]))
    text = re.sub(r"(?ms)^```\w*\n(.*?)\n```$", lambda block: re.sub(r"(?m)^(?=.)", "    ", block[1]), document["text"])
    return f"{document['code']}: {document['title']}\n\n{text}"
