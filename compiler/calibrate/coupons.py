"""Test builds, each a target with a numbered part, and the rows to measure on them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..diagnostics import Report, Span
from ..ir.dimensions import LENGTH
from ..ir.goals import Goals
from ..ir.job import Target
from ..ir.machines import Machine, Material
from ..ir.settings import Bounds
from ..process import models_for
from ..process.laser import LaserModel
from ..process.mask import MaskModel
from ..process.model import Model, Work
from .design import quadratic_design

Cells = dict[str, str | float]

SLOPES = (15, 30, 45, 60, 75, 90)
WIDTHS, HEIGHTS = (10, 25, 50), (4, 10, 16)
# What to measure on the accuracy coupon: kind, surface, pose, the slope of its shallowest steps, and where.
FEATURES = (
    ("flatness", "planar", "up", None, "top of the block"),
    ("flatness", "planar", "down", None, "underside"),
    ("flatness", "planar", "vertical", None, "long wall without the bore"),
    ("flatness", "planar", "inclined", 45, "ramp"),
    ("parallelism", "planar", "up", None, "top of the block to the underside"),
    ("perpendicularity", "planar", "vertical", None, "long wall without the bore to the underside"),
    ("cylindricity", "cylindrical", "vertical", None, "upright bore"),
    ("cylindricity", "cylindrical", "horizontal", 0, "level bore"),
    ("circularity", "cylindrical", "vertical", None, "upright bore"),
    ("circularity", "cylindrical", "horizontal", 0, "level bore"),
    ("concentricity", "cylindrical", "vertical", None, "boss to the upright bore"),
    ("position", "cylindrical", "vertical", None, "upright bore to the two walls nearest it"),
    ("profile", "spherical", "inclined", 0, "dome"),
)
# The fit gauge is lower on a slow machine, to print within an hour. Its mean layer is in mm2 and mm.
_GAUGE_HEIGHTS, _GAUGE_SECONDS = (6, 5, 4), 55 * 60
_GAUGE_AREA, _GAUGE_OUTLINE = 650.0, 350.0
_COMPENSATIONS = {"shrinkage_xy": "0 %", "shrinkage_z": "0 %", "xy_compensation": "0 mm"}


@dataclass(frozen=True)
class Coupon:
    number: int
    spec: str  # the template that has its shape
    layer: float
    settings: Mapping[str, str]  # of its target
    rows: tuple[Cells, ...]
    height: float = 0.0  # where its template leaves that open

    @property
    def name(self) -> str:
        return f"c{self.number:02}"

    def whole(self, height: float) -> str:
        """The nearest height of whole layers, so that level faces land exactly."""
        return LENGTH.show(_whole(height, self.layer))


def _whole(height: float, layer: float) -> float:
    return round(max(round(height / layer), 1) * layer, 6)


def _model(machine: Machine, material: Material, span: Span, layer: float | None = None) -> Model:
    """At one thickness, by default the machine's usual one."""
    layers = (layer or machine.layers[len(machine.layers) // 2],)
    target = Target("coupon", span, replace(machine, layers=layers), material, (), Goals(), False, True)
    return models_for(target, Report())[0]


def fit_gauge(machine: Machine, material: Material, span: Span) -> Coupon:
    """It has no rows: its sizes are tolerances, which `sff inspection` lists."""
    usual = _model(machine, material, span)
    parameters, layer = _ordinary(usual), usual.thicknesses[0]

    def seconds(height: float) -> float:
        count = round(height / layer)
        start = usual.start_seconds(np.full(count, layer), parameters)
        return float(start + usual.seconds(layer, Work(count, count * _GAUGE_AREA, count * _GAUGE_OUTLINE), parameters))

    height = next((height for height in _GAUGE_HEIGHTS if seconds(height) < _GAUGE_SECONDS), _GAUGE_HEIGHTS[-1])
    if seconds(height) > 2 * _GAUGE_SECONDS:  # as where a chamber must heat and cool, so nothing is gained
        height = _GAUGE_HEIGHTS[0]
    on_plate = {"supports": "none"} if usual.support_rules.tree else {}  # pillars would lift it
    return replace(_coupon("fit_gauge", usual, parameters, [], **on_plate), height=height)


def coupons_for(machine: Machine, material: Material, span: Span) -> list[Coupon]:
    usual = _model(machine, material, span)
    layers = sorted({machine.layers[0], *usual.thicknesses, machine.layers[-1]})
    fans = (_model(machine, material, span, layer) for layer in layers)
    builds = [*_cure(usual), *map(_fan, fans), _gauge(usual), *_runs(usual)]
    return [replace(each, number=number) for number, each in enumerate(builds, 1)]


def _level(bounds: Bounds, step: float, coded: float) -> float:
    middle = round(round((bounds.low + bounds.high) / 2 / step) * step, 9)
    return bounds.low if coded < 0 else bounds.high if coded > 0 else min(max(middle, bounds.low), bounds.high)


def _ordinary(model: Model) -> dict[str, float]:
    """The settings that plans use: the profile's own, or else the middle of their ranges."""
    return {name: _level(bounds, model.steps[name], 0) for name, bounds in model.bounds.items()} | model.usual


def _coupon(spec: str, model: Model, parameters: Mapping[str, float], rows: list[Cells], **settings: str) -> Coupon:
    known, layer = model.target.machine.settings(), model.thicknesses[0]
    pinned = {name: known[name].dimension.show(value) for name, value in parameters.items()}
    return Coupon(
        0, spec, layer, {"layers": LENGTH.show(layer), **pinned, **settings}, tuple({"layer": layer, **e} for e in rows)
    )


def _cure(model: Model) -> Iterator[Coupon]:
    """Bridges of one layer, with nothing under them to stop the cure."""
    row: Cells = {"test": "cure", "where": "thickness of the bridge at its middle"}
    for step in range(6):
        parameters = _ordinary(model)
        if isinstance(model, LaserModel):
            depth = round(model.resin.penetration_depth * 0.4 * step, 3)
            parameters |= {"hatch_overcure": depth, "fill_overcure": depth}
            speeds, machine = model.speeds(model.thicknesses[0], parameters), model.machine
            # A lone layer is hatched, and filled as a top and as an underside.
            passes = 1 / (speeds.hatch * parameters["hatch_spacing"]) + 2 / (speeds.fill * machine.fill_spacing)
            exposure = float(machine.laser_power * passes)
        elif isinstance(model, MaskModel):
            first = max(model.nominal, model.machine.file_format.shortest_exposure)
            exposure = parameters["exposure"] = round(first * math.exp(0.35 * step), 2)
        else:
            return
        yield _coupon("cure", model, parameters, [{**row, "exposure": exposure}], supports="none")


def _fan(model: Model) -> Coupon:
    faces = [
        (slope, pose, f"{side} of the {slope} deg blade")
        for slope in SLOPES
        for pose, side in (("up", "top"), ("down", "underside"))
    ]
    faces += [
        (0, "up", "top of the level blade"),
        (0, "down", "underside of the level blade, between the support marks"),
    ]
    faces += [(0, "supported", "underside of the level blade, across the support marks")]
    rows: list[Cells] = [{"test": "roughness", "slope": math.radians(s), "pose": p, "where": w} for s, p, w in faces]
    return _coupon("slopes", model, _ordinary(model), rows)


def _gauge(model: Model) -> Coupon:
    sizes: list[tuple[str, str, float, str]] = []
    for axis in "xy":
        sizes += [("outside", axis, size, f"step of {size} mm along {axis}") for size in WIDTHS]
        sizes += [("inside", axis, size, f"window of {size} mm along {axis}") for size in (6, 16)]
    sizes += [
        ("outside", "z", _whole(each, model.thicknesses[0]), f"height of the {each} mm level") for each in HEIGHTS
    ]
    rows: list[Cells] = [
        {"test": "size", "kind": k, "pose": axis, "nominal": size, "where": w} for k, axis, size, w in sizes
    ]
    return _coupon("gauge", model, _ordinary(model), rows, **_COMPENSATIONS)


def _runs(model: Model) -> Iterator[Coupon]:
    free = [name for name, bounds in model.bounds.items() if bounds.high > bounds.low]
    for coded in quadratic_design(len(free)):
        parameters = _ordinary(model) | {
            n: _level(model.bounds[n], model.steps[n], each) for n, each in zip(free, coded)
        }
        rows: list[Cells] = []
        for kind, surface, pose, slope, where in FEATURES:
            rows.append({"test": "accuracy", "kind": kind, "surface": surface, "pose": pose, "where": where})
            rows[-1] |= parameters | ({} if slope is None else {"slope": math.radians(slope)})
        yield _coupon("accuracy", model, parameters, rows)
