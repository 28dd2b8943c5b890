"""What to say when an optional dependency is absent."""

from .codes import Code
from .diagnostic import SffError, fail


def missing_extra(extra: str, needed_by: str) -> SffError:
    # In double quotes, which every shell takes, Windows' cmd included.
    help = f'in your checkout of sff, run `pip install ".[{extra}]"`'
    return fail(Code.MISSING_EXTRA, f"{needed_by} needs the `{extra}` extra", help=help)
