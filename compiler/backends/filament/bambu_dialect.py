"""What G-code for Bambu Lab's firmware says in its own way: features, object labels and the block of settings."""

import base64
from typing import Any

from ...diagnostics import Code, Diagnostic, Report
from ...process.extrusion import ExtrusionModel
from ...toolpaths.core.slices import Slices
from ...toolpaths.filament.moves import FAN, ROLE, WIDTH
from ...toolpaths.filament.strokes import Role
from ..templating.render import plain
from .gcode_text import Announcer
from .projects.orca_settings import Settings, settings_of
from .tracing.trace import Trace

MOST_LABELS = 64  # the bits of M624's mask
FIRST_LABEL = 101  # any would do; a label is also the object's colour in the picture for picking

_FEATURES = {
    Role.EXTERNAL_PERIMETER: "Outer wall",
    Role.PERIMETER: "Inner wall",
    Role.OVERHANG_PERIMETER: "Overhang wall",
    Role.GAP_FILL: "Gap infill",
    Role.INTERNAL_INFILL: "Sparse infill",
    Role.SOLID_INFILL: "Internal solid infill",
    Role.TOP_SOLID_INFILL: "Top surface",
    Role.BRIDGE_INFILL: "Bridge",
    Role.SKIRT: "Skirt",
    Role.SUPPORT_MATERIAL: "Support",
    Role.SUPPORT_MATERIAL_INTERFACE: "Support interface",
}
ANNOUNCERS: list[Announcer] = [
    (ROLE, lambda role: f"; FEATURE: {_FEATURES[Role(int(role))]}\n"),
    (WIDTH, lambda width: f"; LINE_WIDTH: {plain(width)}\n"),
    (FAN, lambda fan: f"M106 S{fan:.0f}\n"),
]


def has_labels(slices: Slices) -> bool:
    assert isinstance(slices.build.model, ExtrusionModel)
    return slices.build.model.machine.label_objects and len(slices.plate.placements) <= MOST_LABELS


def sliced_settings(slices: Slices, trace: Trace) -> Settings:
    assert isinstance(slices.build.model, ExtrusionModel)
    settings = settings_of(slices.build.model, slices.build.plan.parameters, trace.code.extent.thicknesses)
    return settings | {"enable_support": str(int(trace.supports.any())), "exclude_object": str(int(has_labels(slices)))}


def template_values(slices: Slices, trace: Trace, report: Report) -> dict[str, Any]:
    """What the template gets beyond that of any firmware. `labels` has one for each object, or none."""
    assert isinstance(slices.build.model, ExtrusionModel)
    count = len(slices.plate.placements)
    if slices.build.model.machine.label_objects and count > MOST_LABELS:
        message = (
            f"`{slices.plate.file}` has {count} objects and the firmware labels {MOST_LABELS}: none can be skipped"
        )
        help = "set `label_objects = false` to accept that"
        report.add(Diagnostic(Code.FIRMWARE_LIMIT, message, slices.build.plan.target.span, help=help))
    labels = [
        {"id": FIRST_LABEL + index, "mask": base64.b64encode((1 << index).to_bytes(8, "little")).decode()}
        for index in range(count * has_labels(slices))
    ]
    settings = sorted(sliced_settings(slices, trace).items())
    return {
        "labels": labels,
        "settings": {key: value if isinstance(value, str) else ",".join(value) for key, value in settings},
        "height": float(trace.code.extent.thicknesses.sum()),
    }
