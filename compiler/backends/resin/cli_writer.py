"""Writes Common Layer Interface 2.0, text and binary. It has no place for speeds, so they go in a CSV beside it."""

import struct
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from ...checks.layer_checks import LayerSummary
from ...compiled.kernels import kernel
from ...diagnostics import Code, Diagnostic, Finding, Report, SffError
from ...geometry.core.arrays import Bytes, Floats
from ...toolpaths.core.parallel import LayerMap
from ...toolpaths.core.slices import Slices
from ...toolpaths.laser.cured_outline import around_contours
from ...toolpaths.laser.scan_paths import VectorLayer, Vectors
from ..backend import Backend
from ..output.build_folder import StagingDir
from ..templating.render import plain, render
from .checked_writer import LayerChecker
from .cli_reader import read_cli
from .verify import verify_vat

_LAYER, _POLYLINE, _HATCHES = 127, 130, 132
_ZERO, _POINT, _COMMA, _TEN = map(np.uint64, (*b"0.,", 10))  # unsigned, which divides faster
_COLUMNS = (
    *("layer", "z_mm", "thickness_mm", "contour_speed_mm_s", "hatch_speed_mm_s", "fill_speed_mm_s"),
    *("hatch_vectors", "fill_vectors", "beam_offset_mm", "dip_time_s", "sweep_period_s", "z_wait_s", "vector_delay_s"),
)


def write_cli(slices: Slices, layer_map: LayerMap, staging: StagingDir, report: Report) -> None:
    vectors, plate, checker = Vectors(slices), slices.plate, LayerChecker(slices, on_display=False)
    machine, thin = vectors.model.machine, []
    binary = machine.format == "cli_binary"

    def lower(layers: range) -> list[tuple[VectorLayer, dict[str, float], Any, LayerSummary]]:
        rows = [(layer, _settings(layer, slices, vectors)) for layer in vectors.layers(layers)]
        images = [checker.grid.runs(around_contours(e.contours.listed(), row["beam_offset_mm"])) for e, row in rows]
        encode = _binary_layer if binary else _text_layer
        return [(*each, encode(*each), survey) for each, survey in zip(rows, checker.survey(layers, images))]

    def encoded(sheet: BinaryIO) -> Iterator[Any]:
        sheet.write((",".join(_COLUMNS) + "\n").encode())
        for layer, row, body, survey in layer_map(lower, len(slices)):
            checker.add(survey)
            sheet.write((",".join(plain(row[name], 6) for name in _COLUMNS) + "\n").encode())
            thin.extend([] if layer.thin is None else [(layer.index, layer.thin, layer.beam_offset)])
            yield body

    box = [*np.maximum(slices.bounds[0, :2], 0), 0.0, *slices.bounds[1, :2], slices.tops[-1]]
    header = {
        "label": slices.build.plan.target.name,
        "bounds": [float(each) for each in box],
        "layer_count": len(slices),
    }
    with staging.open(plate.file) as file, staging.open(plate.side_file or "") as sheet:
        layers = encoded(sheet)
        if binary:
            file.write("".join(render("cli.j2", binary=True, **header)).removesuffix("\n").encode())
            file.write(struct.pack("<Hf", _LAYER, 0))
            file.writelines(layers)
        else:
            try:
                pieces = render("cli.j2", machine.template, binary=False, layers=layers, **header)
                file.writelines(each.encode() for each in pieces)
            except SffError as error:
                raise error.at(machine.origins.get("template", machine.origins["format"]).span) from None
            if next(layers, None):
                message = f"the template `{machine.template}` does not write every layer"
                raise SffError(
                    Diagnostic(Code.TEMPLATE, message, machine.origins["template"].span, help="loop over `layers`")
                )
    if thin:
        report.add(_thin_warning(slices, checker, thin))
    checker.finish(staging, report)


def _settings(layer: VectorLayer, slices: Slices, vectors: Vectors) -> dict[str, float]:
    machine, index = vectors.model.machine, layer.index
    recoat = vectors.model.recoat(vectors.parameters, any(index in each for each in slices.plate.slow_layers))
    place = index + 1, slices.tops[index], slices.thicknesses[index]
    counts = len(layer.hatches), len(layer.fills)
    values = (*place, *np.round(layer.speeds, 2), *counts, round(layer.beam_offset, 4), machine.dip_time, *recoat)
    return dict(zip(_COLUMNS, map(float, (*values, machine.vector_delay))))


def _polylines(layer: VectorLayer) -> Iterator[tuple[bool, Floats]]:
    """Whether each contour is an outer one, and its points with the first repeated."""
    closed = (np.concatenate([each, each[:1]]) for each in layer.contours.listed())
    return zip((layer.contours.areas > 0).tolist(), closed)


def _binary_layer(layer: VectorLayer, row: dict[str, float]) -> bytes:
    records = [struct.pack("<Hf", _LAYER, row["z_mm"])]
    for is_outer, contour in _polylines(layer):
        records += [
            struct.pack("<H3i", _POLYLINE, 1, is_outer, len(contour)),
            contour.astype("<f4").tobytes(),
        ]
    for vectors in filter(len, (layer.hatches, layer.fills)):
        records += [struct.pack("<H2i", _HATCHES, 1, len(vectors)), vectors.astype("<f4").tobytes()]
    return b"".join(records)


def _text_layer(layer: VectorLayer, row: dict[str, float]) -> dict[str, object]:
    def block(points: Floats) -> dict[str, object]:
        return {"count": len(points), "coordinates": _decimals(points.ravel()).tobytes().decode()}

    contours = [{"direction": int(is_outer), **block(each)} for is_outer, each in _polylines(layer)]
    return {**row, "contours": contours, "hatches": block(layer.hatches), "fills": block(layer.fills)}


@kernel
def _decimals(values: Floats) -> Bytes:
    """Values that are not negative, to three decimals, between commas."""
    text = np.empty(24 * len(values), np.uint8)
    at = len(text)
    for index in range(len(values) - 1, -1, -1):
        whole, thousandths = divmod(np.uint64(max(values[index], 0.0) * 1000 + 0.5), np.uint64(1000))
        at -= 4
        text[at], text[at + 1] = _POINT, _ZERO + thousandths // _TEN // _TEN
        text[at + 2], text[at + 3] = _ZERO + thousandths // _TEN % _TEN, _ZERO + thousandths % _TEN
        while True:
            at -= 1
            text[at], whole = _ZERO + whole % _TEN, whole // _TEN
            if not whole:
                break
        at -= 1
        text[at] = _COMMA
    return text[at + 1 :]


def _thin_warning(slices: Slices, checker: LayerChecker, thin: list[tuple[int, Floats, float]]) -> Diagnostic:
    layer, (x, y), offset = thin[0]
    (part,), file = checker.owners.of(np.array([[x, y, slices.tops[layer]]])), slices.plate.file
    return Diagnostic(
        Code.THIN_FEATURE,
        f"a feature is narrower than the cured line ({2 * offset:.2f} mm) in {len(thin)} of `{file}`'s layers",
        slices.build.plan.target.span,
        f"the first is in `{part}`, in layer {layer + 1}, at x = {x:.1f}, y = {y:.1f} mm",
        "each is drawn along its middle and comes out wider; thinner layers cure a narrower line",
        findings=(Finding("thin_wall", part, file, layer + 1, (x, y, slices.tops[layer]), {"layers": len(thin)}),),
    )


BACKEND = Backend(write_cli, partial(verify_vat, read_cli))
