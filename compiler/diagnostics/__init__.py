"""What sff says when something is wrong."""

from .codes import Code
from .diagnostic import Diagnostic, Report, SffError, did_you_mean, fail, listing
from .source import Source, Span

__all__ = ["Code", "Diagnostic", "Report", "SffError", "Source", "Span", "did_you_mean", "fail", "listing"]
