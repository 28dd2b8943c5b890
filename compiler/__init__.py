"""sff: a compiler for additive manufacturing. These names are the public API; the subpackages are not."""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from .version import VERSION

if TYPE_CHECKING:
    from .api.building import build as build
    from .api.calibration import calibration_coupons as calibration_coupons
    from .api.calibration import calibration_fit as calibration_fit
    from .api.catalogue import machines as machines
    from .api.compositions import composition as composition
    from .api.editing import explain_code as explain_code
    from .api.editing import fmt as fmt
    from .api.editing import init as init
    from .api.farm import build_all as build_all
    from .api.first_article import inspection as inspection
    from .api.importing import import_profile as import_profile
    from .api.jobs import check as check
    from .api.jobs import explain as explain
    from .api.jobs import plan as plan
    from .api.parts import inspect as inspect
    from .api.parts import repair as repair
    from .api.revisions import diff as diff
    from .api.verifying import verify as verify
    from .diagnostics import Diagnostic as Diagnostic
    from .diagnostics import SffError as SffError

__version__ = VERSION

# Each name is imported on its first use, so that a command loads only what it needs.
_NAMES = {
    "api.building": ("build",),
    "api.calibration": ("calibration_coupons", "calibration_fit"),
    "api.catalogue": ("machines",),
    "api.compositions": ("composition",),
    "api.editing": ("explain_code", "fmt", "init"),
    "api.farm": ("build_all",),
    "api.first_article": ("inspection",),
    "api.importing": ("import_profile",),
    "api.jobs": ("check", "explain", "plan"),
    "api.parts": ("inspect", "repair"),
    "api.revisions": ("diff",),
    "api.verifying": ("verify",),
    "diagnostics": ("Diagnostic", "SffError"),
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted([*_HOMES, "__version__"])


class _Package(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __setattr__(self, name: str, value: object) -> None:
        # Importing the subpackage `plan` would bind it over the function.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *_HOMES})


sys.modules[__name__].__class__ = _Package
