"""sff: a compiler for additive manufacturing. These names are the public API; the subpackages are not."""

# `api` imports the subpackage `plan` first, so the function of that name is what stays bound here.
from .api.calibration import calibration_coupons, calibration_fit
from .api.catalogue import machines
from .api.compositions import composition
from .api.editing import explain_code, fmt, init
from .api.jobs import build, check, explain, plan
from .api.parts import inspect, repair
from .api.revisions import diff
from .api.verifying import verify
from .diagnostics import Diagnostic, SffError
from .version import VERSION as __version__

__all__ = [
    "Diagnostic",
    "SffError",
    "__version__",
    "build",
    "calibration_coupons",
    "calibration_fit",
    "check",
    "composition",
    "diff",
    "explain",
    "explain_code",
    "fmt",
    "init",
    "inspect",
    "machines",
    "plan",
    "repair",
    "verify",
]
