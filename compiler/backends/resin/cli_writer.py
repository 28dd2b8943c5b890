"""Writes Common Layer Interface 2.0, text and binary. It has no place for speeds, so they go in a CSV beside it."""

import struct
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from ...checks.layer_checks import LayerSummary
from ...checks.spacing import Outlines, joined
from ...compiled.kernels import kernel
from ...diagnostics import Code, Diagnostic, Finding, Report, SffError
from ...geometry.core.arrays import Bytes, Floats
from ...toolpaths.core.parallel import LayerMap
from ...toolpaths.core.slices import Slices
from ...toolpaths.laser.cured_outline import around_contours
from ...toolpaths.laser.scan_paths import Scan, VectorLayer, Vectors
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
    *("hatch_vectors", "fill_vectors", "beam_offset_mm"),
)


def write_cli(slices: Slices, layer_map: LayerMap, staging: StagingDir, report: Report) -> None:
    vectors, plate, checker = Vectors(slices), slices.plate, LayerChecker(slices, on_display=False)
    machine, thin = slices.machine, []
    template, columns = (
        getattr(machine, "template", None),
        (*_COLUMNS, *vectors.model.layer_columns(vectors.parameters, False)),
    )
    binary = machine.format == "cli_binary"

    def lower(layers: range) -> list[tuple[VectorLayer, str, Any, LayerSummary]]:
        found, images, pieces = [], [], []
        for layer in vectors.layers(layers):
            scans = _drawn(layer)
            rows = [_settings(scan, layer.index, slices, vectors) for scan in scans]
            lines = (
                ",".join(plain(row[name], 6) for name in columns)
                + f",{scan.owner},{'+'.join(scan.regions)}" * (not vectors.is_uniform)
                for scan, row in zip(scans, rows)
            )
            found.append((layer, "\n".join(lines) + "\n", (_binary_layer if binary else _text_layer)(scans, rows)))
            pieces.append(_cured(scans, rows))
            images.append(checker.grid.runs(joined(pieces[-1])))
        return [(*each, survey) for each, survey in zip(found, checker.survey(layers, images, pieces))]

    def encoded(sheet: BinaryIO) -> Iterator[Any]:
        sheet.write((",".join(columns) + ",id,regions" * (not vectors.is_uniform) + "\n").encode())
        for layer, lines, body, survey in layer_map(lower, len(slices)):
            checker.add(survey)
            sheet.write(lines.encode())
            thin.extend([] if layer.thin is None else [(layer.index, *layer.thin)])
            yield body

    box = [*np.maximum(slices.bounds[0, :2], 0), 0.0, *slices.bounds[1, :2], slices.tops[-1]]
    header = {
        "label": slices.build.plan.target.name,
        "labels": [" ".join(names) for names in vectors.groups] * (len(vectors.groups) > 1),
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
                pieces = render("cli.j2", template, binary=False, layers=layers, **header)
                file.writelines(each.encode() for each in pieces)
            except SffError as error:
                raise error.at(machine.origins.get("template", machine.origins["format"]).span) from None
            if next(layers, None):
                message = f"the template `{template}` does not write every layer"
                raise SffError(
                    Diagnostic(Code.TEMPLATE, message, machine.origins["template"].span, help="loop over `layers`")
                )
    if thin:
        report.add(_thin_warning(slices, checker, thin))
    checker.finish(staging, report)


def _settings(scan: Scan, index: int, slices: Slices, vectors: Vectors) -> dict[str, float]:
    own = vectors.model.layer_columns(vectors.parameters, any(index in each for each in slices.plate.slow_layers))
    place = index + 1, slices.tops[index], slices.thicknesses[index]
    counts = len(scan.hatches), len(scan.fills)
    values = (*place, *np.round(scan.speeds, 2), *counts, round(scan.beam_offset, 4))
    return {name: float(value) for name, value in (*zip(_COLUMNS, values), *own.items())}


def _drawn(layer: VectorLayer) -> list[Scan]:
    """The scans that hold something. An empty layer keeps one, for its row in the sheet."""
    scans = [scan for scan in layer.scans if len(scan.contours.points) or len(scan.hatches) or len(scan.fills)]
    return scans or layer.scans[:1]


def _cured(scans: list[Scan], rows: list[dict[str, float]]) -> Outlines:
    return [
        (scan.owner, around_contours(scan.contours.listed(), row["beam_offset_mm"])) for scan, row in zip(scans, rows)
    ]


def _polylines(scan: Scan) -> Iterator[tuple[bool, Floats]]:
    """Whether each contour is an outer one, and its points with the first repeated."""
    closed = (np.concatenate([each, each[:1]]) for each in scan.contours.listed())
    return zip((scan.contours.areas > 0).tolist(), closed)


def _binary_layer(scans: list[Scan], rows: list[dict[str, float]]) -> bytes:
    records = [struct.pack("<Hf", _LAYER, rows[0]["z_mm"])]
    for scan in scans:
        for is_outer, contour in _polylines(scan):
            header = struct.pack("<H3i", _POLYLINE, scan.owner, is_outer, len(contour))
            records += [header, contour.astype("<f4").tobytes()]
        for vectors in filter(len, (scan.hatches, scan.fills)):
            records += [struct.pack("<H2i", _HATCHES, scan.owner, len(vectors)), vectors.astype("<f4").tobytes()]
    return b"".join(records)


def _text_layer(scans: list[Scan], rows: list[dict[str, float]]) -> dict[str, object]:
    """With the values of its first scan as its own, for a user's template, whose layers have no other."""

    def block(points: Floats) -> dict[str, object]:
        return {"count": len(points), "coordinates": _decimals(points.ravel()).tobytes().decode()}

    def values(scan: Scan) -> dict[str, object]:
        contours = [{"direction": int(is_outer), **block(each)} for is_outer, each in _polylines(scan)]
        return {"id": scan.owner, "contours": contours, "hatches": block(scan.hatches), "fills": block(scan.fills)}

    found = [{**row, **values(scan)} for scan, row in zip(scans, rows)]
    return {**found[0], "scans": found}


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
