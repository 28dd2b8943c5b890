"""Machines and materials."""

from pathlib import Path

from ..diagnostics import Code, fail
from ..frontend.access import confined
from ..frontend.catalogue import Catalogue
from ..frontend.check import load_catalogue
from ..plan.schema import Document
from .common import Place, python_warning, reporting
from .machine_listing import describe_profile, list_profiles


def machines(
    name: str | None = None, *, search: str | None = None, spec: Place | None = None, root: Place | None = None
) -> Document:
    """The machines and materials, with a spec's own, or those that have each word of `search`.

    Given a name, that one's settings.
    """
    if name and search:
        raise fail(Code.ARGUMENTS, "give a name or a search, not both", help="put a search of several words in quotes")
    with confined(root), reporting(python_warning) as report:
        catalogue = load_catalogue(Path(spec), report)[1] if spec else Catalogue(None, report)
        report.stop_on_errors()
        document = describe_profile(catalogue, name) if name else list_profiles(catalogue, search or "")
    return document
