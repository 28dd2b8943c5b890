"""Prusa's SL1 and SL1S: a zip of PNG layers and two files of settings."""

import io
import zipfile

from PIL import Image

from ..diagnostics import Code, Report, fail
from ..geometry.picture import picture
from ..process.mask import TiltModel
from ..toolpaths.masks import Masks
from ..toolpaths.slices import Slices
from ..toolpaths.stream import Stream
from ..version import VERSION
from .folder import Stage
from .png import grey_png
from .templates import one_line, render

# The firmware prints every PNG whose name starts with this, so it is never a name that the user chose.
_JOB = "layer"
_MOST_LAYERS = 100_000
_LEAST_EXPOSURE = 1.0


def write_sl1(slices: Slices, stream: Stream, stage: Stage, report: Report) -> None:
    masks, model, plan = Masks(slices), slices.build.model, slices.build.plan
    assert isinstance(model, TiltModel)
    thickness, exposure = float(slices.thicknesses[0]), plan.parameters["exposure"]
    if exposure < _LEAST_EXPOSURE or len(slices) > _MOST_LAYERS:
        message = f"an SL1 takes exposures from {_LEAST_EXPOSURE:g} s and up to {_MOST_LAYERS} layers"
        raise fail(Code.FORMAT_LIMIT, message, plan.target.span, label=f"this has {len(slices)} of {exposure:g} s")

    def lower(layers: range) -> list[tuple[bytes, float]]:
        return [(grey_png(runs, masks.width, masks.height), masks.lit_area(runs)) for runs in masks.runs(layers)]

    volume, slow = 0.0, 0
    with stage.open(slices.plate.file) as file, zipfile.ZipFile(file, "w") as archive:
        for index, (png, area) in enumerate(stream(lower, len(slices))):
            _add(archive, f"{_JOB}{index:05}.png", png)
            volume, slow = volume + area * thickness, slow + (area > model.slow_area())
        values = {
            **{"job": _JOB, "version": VERSION, "layer_count": len(slices), "slow_count": slow},
            **{"machine": model.machine, "material": model.resin, "thickness": thickness, "exposure": exposure},
            **{"first_exposure": float(model.exposure(thickness, plan.parameters, 0)), "one_line": one_line},
            **{"millilitres": volume / 1000, "seconds": slices.plate.seconds},
        }
        for name in ("config.ini", "prusaslicer.ini"):
            _add(archive, name, "".join(render(f"sl1_{name}.j2", **values)).encode())
        preview = Image.fromarray(picture(slices.placed, 400))
        for width, height in ((400, 400), (800, 480)):
            canvas, data = Image.new("RGBA", (width, height)), io.BytesIO()
            canvas.paste(preview, ((width - 400) // 2, (height - 400) // 2))
            canvas.save(data, "PNG", compress_level=3)
            _add(archive, f"thumbnail/thumbnail{width}x{height}.png", data.getvalue())


def _add(archive: zipfile.ZipFile, name: str, data: bytes) -> None:
    entry = zipfile.ZipInfo(name)  # dated 1980
    entry.create_system, entry.external_attr = 3, 0o644 << 16
    archive.writestr(entry, data, zipfile.ZIP_STORED if name.endswith(".png") else zipfile.ZIP_DEFLATED)
