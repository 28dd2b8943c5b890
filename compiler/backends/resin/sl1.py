"""Writes and reads Prusa's SL1 and SL1S: a zip of PNG layers and two files of settings."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import BinaryIO

import numpy as np

from ...checks.layer_checks import LayerSummary, Limits
from ...diagnostics import Code, Report, fail
from ...geometry.files.package import ZIP_FAULTS
from ...geometry.slicing.pixel_grid import Grid
from ...geometry.slicing.scan_conversion import Runs
from ...geometry.thumbnail import render_thumbnail
from ...ir.processes.vat import TILTS
from ...process.mask import TiltModel
from ...toolpaths.core.parallel import LayerMap
from ...toolpaths.core.slices import Slices
from ...toolpaths.mask.images import images_of
from ...version import VERSION
from ..backend import Backend
from ..output.build_folder import StagingDir
from ..output.zip_members import undated
from ..png.chunks import centred_png
from ..png.grey import grey_png
from ..png.read_runs import png_runs
from ..templating.render import one_line, render
from ..verifier import PNG_FAULTS, FileToVerify
from .checked_writer import LayerChecker
from .decoded import LONE_WALL, Decoded
from .verify import verify_vat

# The firmware prints every PNG whose name starts with this, so it is never a name that the user chose.
_JOB = "layer"
_MOST_LAYERS = 100_000
_BATCH = 1 << 20  # bytes


def write_sl1(slices: Slices, layer_map: LayerMap, staging: StagingDir, report: Report) -> None:
    checker, model, plan = LayerChecker(slices, on_display=True), slices.build.model, slices.build.plan
    assert isinstance(model, TiltModel)
    thickness, exposure = float(slices.thicknesses[0]), plan.parameters["exposure"]
    assert exposure >= model.machine.file_format.shortest_exposure
    if len(slices) > _MOST_LAYERS:
        message = f"an SL1 file takes up to {_MOST_LAYERS} layers"
        raise fail(Code.FORMAT_LIMIT, message, plan.target.span, label=f"this has {len(slices)}")

    def lower(layers: range) -> list[tuple[bytes, LayerSummary]]:
        images = images_of(slices, checker.grid, layers)
        return list(
            zip((grey_png(e, checker.grid.width, checker.grid.height) for e in images), checker.survey(layers, images))
        )

    with staging.open(slices.plate.file) as file, _Batched(file) as batch, zipfile.ZipFile(batch, "w") as archive:
        for index, (png, survey) in enumerate(layer_map(lower, len(slices))):
            _add(archive, f"{_JOB}{index:05}.png", png)
            checker.add(survey)
            batch.pass_on(_BATCH)
        first, large = model.slow_first_layers, model.slow_area()
        volume, slow = checker.volume, sum(layer < first or area > large for layer, area in enumerate(checker.areas))
        values = {
            **{"job": _JOB, "version": VERSION, "layer_count": len(slices), "slow_count": slow},
            **{"machine": model.machine, "material": model.resin, "thickness": thickness, "exposure": exposure},
            **{"first_exposure": float(model.exposure(thickness, plan.parameters, 0)), "one_line": one_line},
            **{"millilitres": volume / 1000, "seconds": slices.plate.seconds},
            "profile": TILTS.index(model.machine.tilt),
        }
        for name in ("config.ini", "prusaslicer.ini"):
            _add(archive, name, "".join(render(f"sl1_{name}.j2", **values)).encode())
        preview = render_thumbnail(slices.placed, 400)
        for width, height in ((400, 400), (800, 480)):
            _add(archive, f"thumbnail/thumbnail{width}x{height}.png", centred_png(preview, width, height))
    checker.finish(staging, report)


class _Batched(io.BytesIO):
    """Buffers the end of a file in memory, since zipfile seeks back after each entry and a disk stalls threads."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._passed = file, 0

    def tell(self) -> int:
        return self._passed + super().tell()

    def seek(self, offset: int, whence: int = 0, /) -> int:
        return self._passed + super().seek(offset - self._passed * (not whence), whence)

    def pass_on(self, least: int) -> None:
        """Flushes the buffer if it holds `least` bytes. Call it only between entries."""
        if super().tell() >= least:
            self._passed += self._file.write(self.getvalue())
            self.truncate(super().seek(0))

    def __exit__(self, kind: object, *_: object) -> None:
        if not kind:
            self.pass_on(0)


def _add(archive: zipfile.ZipFile, name: str, data: bytes) -> None:
    archive.writestr(undated(name, zipfile.ZIP_STORED if name.endswith(".png") else zipfile.ZIP_DEFLATED), data)


@contextmanager
def read_sl1(file: FileToVerify, pitch: float) -> Iterator[Decoded]:
    try:
        archive = zipfile.ZipFile(file.path)
    except ZIP_FAULTS:
        raise file.unreadable("it is not a zip archive, or its end is missing") from None
    with archive:
        yield _Archive(file, archive).decoded()


class _Archive:
    def __init__(self, file: FileToVerify, archive: zipfile.ZipFile) -> None:
        self._file, self._archive = file, archive
        text = b"\n".join(map(self._read, ("prusaslicer.ini", "config.ini"))).decode("utf-8", "replace")
        self._keys = {key.strip(): value.strip() for key, _, value in (e.partition("=") for e in text.splitlines())}

    def _read(self, name: str) -> bytes:
        try:
            return self._archive.read(name)
        except KeyError:
            raise self._file.unreadable(f"it has no `{name}`") from None
        except (*ZIP_FAULTS, OSError):
            raise self._file.unreadable(f"its `{name}` is damaged") from None

    def _number(self, key: str, default: float | None = None, least: float = 1e-6) -> float:
        if key not in self._keys:
            if default is None:
                raise self._file.unreadable(f"its settings have no `{key}`")
            return default
        try:
            value = float(self._keys[key])
        except ValueError:
            value = np.nan
        if not least <= value < 1e6:
            raise self._file.unreadable(f"`{key} = {one_line(self._keys[key][:40])}` is not a possible value")
        return value

    def _names(self) -> list[str]:
        job, count = self._keys.get("jobDir", ""), int(sum(self._number(e, least=0) for e in ("numFast", "numSlow")))
        names = sorted(
            each
            for each in self._archive.namelist()
            if each.startswith(job) and each.endswith(".png") and "thumbnail" not in each
        )
        if len(names) != count or not count:
            raise self._file.unreadable(f"it holds {len(names)} layers, and its config.ini counts {count}")
        return names

    def decoded(self) -> Decoded:
        names, number = self._names(), self._number
        columns, rows = (int(number(f"display_pixels_{axis}", least=1)) for axis in "xy")
        size = np.array([number("display_width"), number("display_height")])
        mirror_x, mirror_y = (bool(number(f"display_mirror_{axis}", 0, 0)) for axis in "xy")
        grid = Grid.display(
            (columns, rows), size, mirror_x, mirror_y, self._keys.get("display_orientation") == "portrait"
        )
        thicknesses = np.full(len(names), number("layerHeight"))
        thicknesses[0] = number("initial_layer_height", thicknesses[0])
        # Where the bed leaves a border, light in the outermost pixels is a part that the display cuts off.
        edge = float(grid.pitch.max())
        bed = self._keys.get("bed_shape", "").partition(",")[0].split("x")
        bordered = all(each.replace(".", "", 1).isdecimal() and float(each) >= 2 * edge for each in bed)
        room = (edge, edge, size[0] - edge, size[1] - edge) if bordered else None
        return Decoded(
            *(grid, np.cumsum(thicknesses), thicknesses, lambda layer: self._image(names[layer], grid)),
            Limits(LONE_WALL, room, number("max_print_height", np.inf) + 1e-3),
            exposures=np.full(len(names), number("expTime")),
            hollowed=self._keys.get("hollow") == "1",
        )

    def _image(self, name: str, grid: Grid) -> Runs:
        png = self._read(name)
        if runs := png_runs(png, grid.width, grid.height):
            return runs
        from PIL import PngImagePlugin  # a build needs none of Pillow

        try:
            image = PngImagePlugin.PngImageFile(io.BytesIO(png))
            if image.size != (grid.width, grid.height):
                sizes = f"{image.width} x {image.height} pixels, and its display {grid.width} x {grid.height}"
                raise self._file.unreadable(f"its `{name}` has {sizes}")
            pixels = np.asarray(image if image.mode == "L" else image.convert("L")).ravel()
        except PNG_FAULTS:
            raise self._file.unreadable(f"its `{name}` is not a sound PNG") from None
        starts = np.r_[0, np.flatnonzero(pixels[1:] != pixels[:-1]) + 1]
        return Runs(pixels[starts], np.diff(starts, append=len(pixels)))


BACKEND = Backend(write_sl1, partial(verify_vat, read_sl1))
