"""What sff says when something is wrong."""

from .codes import Code
from .diagnostic import OUT_OF_MEMORY, Diagnostic, Report, SffError, did_you_mean, fail, listing
from .extras import missing_extra
from .finding import Finding
from .source import Source, Span

__all__ = [
    "OUT_OF_MEMORY",
    "Code",
    "Diagnostic",
    "Finding",
    "Report",
    "SffError",
    "Source",
    "Span",
    "did_you_mean",
    "fail",
    "listing",
    "missing_extra",
]
