"""Writes a folder of PNG layers with one exact colour for each material, for Stratasys' voxel printing."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import PngImagePlugin

from ...diagnostics import Report, limits
from ...geometry.core.arrays import Bytes, Floats, Ints
from ...ir.processes.jet import JetMachine
from ...passes.build import Build
from ...process.jet import loaded, materials_of
from ...toolpaths.core.parallel import LayerMap
from ...toolpaths.core.slices import Slices
from ...toolpaths.jet.dithering import Dithering
from ..backend import Backend
from ..output.build_folder import StagingDir
from ..png.colour import colour_png
from ..templating.render import one_line, render
from ..verifier import PNG_FAULTS, Figures, FileToVerify
from .common import measured, on_lattice
from .measuring import VoxelMeasurer, write_voxel_probes

_SLACK = 0.02

Colour = tuple[int, ...]


def layer_name(layer: int, count: int) -> str:
    return f"slice_{layer:0{max(len(str(count - 1)), 4)}}.png"


def complete_stack(build: Build, layer_map: LayerMap, report: Report) -> Build:
    build = on_lattice(build, report)
    legend = {name: list(each.colour) for name, each in materials_of(build.plan.target).items()}
    plates = tuple(replace(each, details={**each.details, "legend": legend}) for each in build.plan.plates)
    return replace(build, plan=replace(build.plan, plates=plates))


def write_stack(slices: Slices, layer_map: LayerMap, staging: StagingDir, report: Report) -> None:
    machine, target, plate, dithering = slices.machine, slices.build.plan.target, slices.plate, Dithering(slices)
    assert isinstance(machine, JetMachine) and plate.side_file
    palette = np.array([(0, 0, 0, 0), *((*each.colour, 255) for each in loaded(target))], np.uint8)

    def lower(layers: range) -> list[bytes]:
        return [colour_png(image, palette, machine.dither_cell[0]) for image in dithering.images(layers)]

    for layer, png in enumerate(layer_map(lower, len(slices))):
        with staging.open(f"{plate.file}/{layer_name(layer, len(slices))}") as file:
            file.write(png)
    values = {
        **{"machine": machine, "folder": plate.file, "lattice": dithering.lattice, "materials": materials_of(target)},
        **{"names": [layer_name(each, len(slices)) for each in (0, len(slices) - 1)], "one_line": one_line},
    }
    with staging.open(plate.side_file) as file:
        file.write("".join(render("stack_legend.txt.j2", **values)).encode())
    write_voxel_probes(slices, staging)


def verify_stack(file: FileToVerify, layer_map: LayerMap, report: Report) -> Figures:
    """Decodes with Pillow, which shares no code with the writer."""
    try:
        assert file.plate is not None and file.target is not None
        size, voxel, bound = tuple(file.plate["pixels"]), file.plate["voxel_mm"], file.target.get("materials", {})
        legend = {(*colour, 255): bound.get(name, name) for name, colour in file.plate["legend"].items()}
    except (AssertionError, KeyError, TypeError, AttributeError):
        raise file.unreadable("a stack needs the `pixels`, `voxel_mm` and `legend` of its plan") from None
    limits.PIXELS.check(size[0] * size[1], f"`{file.path}`")
    paths = sorted(e for e in file.path.iterdir() if e.suffix.lower() == ".png" and not e.name.startswith("."))
    for layer, path in enumerate(paths):
        if path.name != layer_name(layer, len(paths)):
            raise file.unreadable(f"`{path.name}` stands where `{layer_name(layer, len(paths))}` should")

    measurer = VoxelMeasurer.beside(file)

    def read(layer: int) -> tuple[dict[Colour, int], tuple[Ints, Floats] | None]:
        colours, filled = _decoded(file, paths[layer], size, with_alpha=bool(measurer))
        return colours, measurer.crossed(layer, filled[::-1]) if measurer else None

    counts: Counter[str] = Counter()
    strangers = []
    for path, (colours, crossed) in zip(paths, layer_map(lambda some: list(map(read, some)), len(paths)), strict=True):
        if measurer and crossed:
            measurer.cmm.add(*crossed)
        for colour, count in colours.items():
            if colour in legend:
                counts[legend[colour]] += count
            elif colour[3]:
                strangers.append(f"`{path.name}` has the colour {list(colour)}, which is not in the legend")
    report.add(*map(file.differs, strangers[:1]))
    figures = measured(file, len(paths), voxel, dict(sorted(counts.items())), _SLACK, report)
    return figures | (measurer.figures(report) if measurer else {})


def _decoded(
    file: FileToVerify, path: Path, size: tuple[int, ...], *, with_alpha: bool
) -> tuple[dict[Colour, int], Bytes]:
    """How many pixels an image has of each colour, and its alpha channel if that is asked for."""
    try:
        # The size is held to the plan's, which may be above Pillow's own limit.
        with PngImagePlugin.PngImageFile(path) as image:
            if (image.size, image.mode) != (size, "RGBA"):
                found = f"{image.width} x {image.height} {image.mode}"
                raise file.unreadable(f"`{path.name}` is {found}, and not {size[0]} x {size[1]} RGBA")
            colours, alpha = image.getcolors(), np.asarray(image.getchannel("A") if with_alpha else (), np.uint8)
    except PNG_FAULTS as error:
        raise file.unreadable(f"`{path.name}` is not a sound PNG ({error})") from None
    if colours is None:
        raise file.unreadable(f"`{path.name}` has hundreds of colours, and a stack has one for each material")
    return {colour: count for count, colour in colours if isinstance(colour, tuple)}, alpha


BACKEND = Backend(write_stack, verify_stack, complete_stack)
