"""How a machine or a material declares what a spec may set."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from enum import IntEnum
from typing import Any, Literal, Self

from ..diagnostics import Span
from .dimensions import NUMBER, Dimension

# Of any setting, in sff's own units. No model has to hold beyond these, so none overflows or divides by nothing.
LEAST, MOST = 1e-6, 1e7


class Basis(IntEnum):
    """Where a figure comes from, weakest first."""

    ILLUSTRATIVE = 0
    DERIVED = 1
    PUBLISHED = 2
    MEASURED = 3

    @property
    def word(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class Bounds:
    """The values that the planner may choose from. Equal ends pin the value."""

    low: float
    high: float


@dataclass(frozen=True)
class Setting:
    """One key of a block. A `parameter` is a Bounds that the planner settles, in multiples of `step`."""

    kind: Literal[
        "number", "count", "flag", "word", "text", "path", "parameter", "range", "field", "table", "polygon", "colour"
    ]
    doc: str
    dimension: Dimension = NUMBER
    items: int | None = None  # a list of this length; 0 for any length
    choices: tuple[str, ...] = ()
    zero: bool = False  # whether a number may be 0
    signed: bool = False  # whether it may be negative too, down to -most
    least: float = LEAST  # of a number that may not be 0
    most: float = MOST
    step: float = 0.0
    # The end of a built-in range that an operator would set. None where no profile gives such a value.
    usual: Literal["low", "high"] | None = None
    per_target: bool = False
    replaced_by: tuple[str, ...] = ()  # the settings that drop an inherited value of this one


def number(dimension: Dimension, doc: str, *, zero: bool = False, least: float = LEAST, most: float = MOST) -> Setting:
    return Setting("number", doc, dimension, zero=zero, least=least, most=most)


def option(dimension: Dimension, doc: str, *, zero: bool = False, least: float = LEAST, most: float = MOST) -> Setting:
    """A number that a target may set too."""
    return Setting("number", doc, dimension, zero=zero, least=least, most=most, per_target=True)


def parameter(
    dimension: Dimension,
    step: float,
    doc: str,
    *,
    zero: bool = False,
    most: float,
    usual: Literal["low", "high"] | None = None,
) -> Setting:
    return Setting(
        "parameter", doc, dimension, zero=zero, least=step, most=most, step=step, usual=usual, per_target=True
    )


def table(dimension: Dimension, doc: str, *, most: float, replaced_by: tuple[str, ...]) -> Setting:
    """Rows of a layer's thickness and a value."""
    return Setting("table", doc, dimension, most=most, replaced_by=replaced_by)


def setting(description: Setting, default: object = MISSING) -> Any:
    return field(default=default, metadata={"setting": description})


@dataclass(frozen=True)
class Evidence:
    """What stands behind a figure."""

    within: float = 0.0  # half the 95% interval of a prediction that uses it
    ranges: Mapping[str, Bounds] = field(default_factory=dict)  # of the conditions that it covers


@dataclass(frozen=True)
class Origin:
    span: Span
    owner: str
    basis: Basis | None
    evidence: Evidence = field(default_factory=Evidence)


@dataclass(frozen=True, kw_only=True)
class Preset:
    """A machine or a material, with `extends` resolved."""

    name: str
    origins: Mapping[str, Origin] = field(compare=False, repr=False)
    built_in: str = field(default="", compare=False)  # the built-in profile that it is, or the nearest that it extends

    @classmethod
    def settings(cls) -> dict[str, Setting]:
        return {each.name: each.metadata["setting"] for each in fields(cls) if "setting" in each.metadata}

    @classmethod
    def mandatory(cls) -> list[str]:
        return [each.name for each in fields(cls) if "setting" in each.metadata and each.default is MISSING]

    def overridden(self, values: Mapping[str, Any], origins: Mapping[str, Origin] | None = None) -> Self:
        """With those of some values that are its settings."""
        own = {key: values[key] for key in self.settings() if key in values}
        if origins:
            own["origins"] = {**self.origins, **{key: origins[key] for key in own if key in origins}}
        return replace(self, **own)

    def basis(self, *keys: str) -> Basis:
        """The weakest basis among some settings. A figure that states none is taken for a stand-in."""
        return min(self.origins[key].basis or Basis.ILLUSTRATIVE for key in keys)

    def evidence(self, key: str) -> Evidence:
        """Of a setting, or of a response by `response NAME`."""
        return self.origins[key].evidence if key in self.origins else Evidence()
