"""`sff verify` for a sliced .gcode.3mf: its checksum, labels and description, and then its G-code."""

import base64
import hashlib
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

from ....diagnostics import Code, Diagnostic, Report
from ....geometry.files.model import Malformed
from ....geometry.files.package import Package, children
from ....geometry.files.slicer_project import metadata_of
from ....ir.formats import MOST_ORCA_PLATES
from ....toolpaths.core.parallel import LayerMap
from ...verifier import Figures, FileToVerify
from ..verify import verify_text
from .members import MODEL, PICTURE_KEYS, PLATES, SETTINGS, SLICE_INFO, json_in, opened, side_file, xml_in

_HEADER_BYTES = 1 << 16  # that are searched for the header block
_BRACKET = re.compile(rb"\n[ \t]*M62([45])(?![\d.])[ \t]*([^\s;]*)")
_MASK = re.compile(rb"[A-Za-z0-9+/]{11}=")
_SUMMED = ("layers", "time_s", "volume_mm3", "filament_mm")


def verify_bambu(file: FileToVerify, layer_map: LayerMap, report: Report) -> Figures:
    package = opened(file)
    plates = [metadata_of(plate) for plate in children(xml_in(package, PLATES), "plate")]
    plates = [plate for plate in plates if plate.get("gcode_file")]
    if not plates:
        raise Malformed("it holds no sliced plate")
    if len(plates) > MOST_ORCA_PLATES:
        raise Malformed(f"it holds more than {MOST_ORCA_PLATES} plates")
    if file.plate and len(plates) > 1:
        raise Malformed(f"it holds {len(plates)} plates, and its plan one")
    infos = {metadata_of(info).get("index"): info for info in children(xml_in(package, SLICE_INFO), "plate")}
    found: list[Figures] = []
    for plate in plates:
        name = plate["gcode_file"]
        if (info := infos.get(plate.get("plater_id", ""))) is None:
            raise Malformed(f"`{SLICE_INFO}` does not describe the plate of `{name}`")
        text = package.read(name)
        checksum = hashlib.md5(text, usedforsecurity=False).hexdigest()
        if side_file(package, f"{name}.md5").strip().lower() != checksum.encode():
            raise Malformed(f"`{name}` does not have the checksum in `{name}.md5`")
        own = replace(file, path=file.path.parent / f"{file.path.name}/{name}") if len(plates) > 1 else file
        figures = verify_text(own, text, layer_map, report)
        labels = [label.strip() for label in _header(text).get("model label id", "").split(",") if label.strip()]
        if fault := _label_fault(text, len(labels)):
            report.add(Diagnostic(Code.UNSAFE_CODE, f"`{own.path}` {fault}", label="to skip an object would go wrong"))
        if file.plate:
            report.add(*map(file.differs, _differences(package, plate, info, text, labels, figures, file)))
        described = metadata_of(info)
        found.append(
            figures | {"printer_model_id": described.get("printer_model_id"), "objects": len(children(info, "object"))}
        )
    if len(found) == 1:
        return found[0]
    totals = {key: round(sum(figures[key] for figures in found), 2) for key in _SUMMED}
    findings = [finding for figures in found for finding in figures.pop("findings", [])]
    return totals | {"height_mm": max(figures["height_mm"] for figures in found), "plates": found, "findings": findings}


def _header(text: bytes) -> dict[str, str]:
    block = text[:_HEADER_BYTES].partition(b"; HEADER_BLOCK_END")[0].decode(errors="replace")
    pairs = (line.removeprefix(";").partition(":") for line in block.splitlines())
    return {key.strip(): value.strip() for key, _, value in pairs}


def _label_fault(text: bytes, count: int) -> str:
    """M624 opens what the firmware leaves out when the objects of its mask are skipped, and M625 closes it."""

    def at(found: re.Match[bytes]) -> str:
        line = text.count(b"\n", 0, found.start()) + 2
        return f"at line {line}"

    opening = None
    for found in _BRACKET.finditer(text):
        if found[1] == b"5":
            opening = None
        elif opening:
            break
        elif not (_MASK.fullmatch(found[2]) and 0 < int.from_bytes(base64.b64decode(found[2]), "little") < 1 << count):
            return f"names an object that its header does not list {at(found)}"
        else:
            opening = found
    return f"never closes the object that it opens {at(opening)}" if opening else ""


def _number(text: str | None) -> float:
    try:
        return float(text or "")
    except ValueError:
        return math.nan


def _differences(
    package: Package,
    plate: dict[str, str],
    info: Element,
    text: bytes,
    labels: list[str],
    figures: Figures,
    file: FileToVerify,
) -> Iterator[str]:
    """What sff writes beside the G-code must be whole, and must agree with the G-code and the plan."""
    assert file.plate
    for name in ("[Content_Types].xml", "_rels/.rels", MODEL):
        xml_in(package, name)
    json_in(package, SETTINGS)
    for key in PICTURE_KEYS:
        if not side_file(package, plate.get(key, key)).startswith(b"\x89PNG"):
            yield f"`{plate[key]}` is not a picture"
    objects = [element.get("identify_id") for element in children(info, "object")]
    boxes = json_in(package, plate.get("pattern_bbox_file", "pattern_bbox_file")).get("bbox_objects")
    planned = len(file.plate["placements"])
    if len(objects) != planned or not isinstance(boxes, list) or len(boxes) != planned:
        yield f"it does not list the plan's {planned} objects"
    if labels != (objects if metadata_of(info).get("label_object_enabled") == "true" else []):
        yield "its G-code labels other objects than it lists"
    stated = _header(text).get("total layer number")
    if _number(stated) != (layers := text.count(b"\n; CHANGE_LAYER")):
        yield f"its header does not give the {layers} layers of its G-code"
    metres = sum(_number(element.get("used_m")) for element in children(info, "filament"))
    if not math.isclose(metres, figures["filament_mm"] / 1000, rel_tol=0.005, abs_tol=0.01):
        yield f"it states {metres:g} m of filament, and feeds {figures['filament_mm'] / 1000:.2f} m"
