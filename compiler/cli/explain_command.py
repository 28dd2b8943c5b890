"""explain."""

from typing import Annotated

import typer

from ..api import jobs
from .options import Json, Spec, Targets, show
from .plan_text import explanation_text
from .terminal import terminal


def explain(
    spec: Spec,
    face: Annotated[str, typer.Argument(metavar="PART.FACE", help="A named face, or a part for all of them.")],
    as_json: Json = False,
    target: Targets = None,
) -> None:
    """Say why a requirement is missed, and what meeting it would cost."""
    with terminal() as user:
        document = jobs.explain(spec, face, targets=target or (), progress=user.progress)
    show(document, as_json, explanation_text)
