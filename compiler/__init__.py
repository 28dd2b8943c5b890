"""sff: a compiler for additive manufacturing. These names are the public API; the subpackages are not."""

# `api` imports the subpackage `plan` first, so the function of that name is what stays bound here.
from .api import build, check, diff, explain, inspect, machines, plan
from .diagnostics import Diagnostic, SffError
from .version import VERSION as __version__

__all__ = ["Diagnostic", "SffError", "__version__", "build", "check", "diff", "explain", "inspect", "machines", "plan"]
