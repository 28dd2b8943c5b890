"""A plan's parameters are one mapping: `walls` is the plate's value, and `arm.walls` that of the part `arm`."""

from collections.abc import Iterable, Mapping
from typing import Any

from .job import Part, Region
from .settings import Bounds


def own_key(part: str, name: str) -> str:
    return f"{part}.{name}"


def name_in(key: str) -> str:
    """The parameter that a key is for."""
    return key.rpartition(".")[2]


def shared_parameters(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in parameters.items() if "." not in key}


def parts_with_own(parameters: Mapping[str, Any]) -> set[str]:
    return {key.partition(".")[0] for key in parameters if "." in key}


def own_bounds(owner: Part | Region) -> dict[str, Bounds]:
    return {name: value for name, value in owner.settings if isinstance(value, Bounds)}


def parameters_for(part: Part, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Those chosen for the part, and otherwise the plate's, as far as the part's own ranges allow them."""
    values = within([part], shared_parameters(parameters))
    return {name: parameters.get(own_key(part.name, name), value) for name, value in values.items()}


def within(owners: Iterable[Part | Region], parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Moved into the ranges of each owner in turn. Those of a region are single values."""
    values = dict(parameters)
    for owner in owners:
        for name, bounds in own_bounds(owner).items():
            if name in values:
                values[name] = _clipped(values[name], bounds)
    return values


def _clipped(value: Any, bounds: Bounds) -> Any:
    """A number or an array, without numpy, which a cached plan never loads."""
    return value.clip(bounds.low, bounds.high) if hasattr(value, "clip") else min(max(value, bounds.low), bounds.high)


def differing(part: Part, parameters: Mapping[str, float]) -> dict[str, float]:
    """The values of a part that are not the plate's."""
    return {name: float(value) for name, value in parameters_for(part, parameters).items() if value != parameters[name]}
