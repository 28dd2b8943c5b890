"""What a slicer's 3MF project says beside its meshes: the plates, and the settings that sff does not take from it."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from ..core.arrays import Floats
from .model import MAX_COORDINATE, SlicerObject
from .package import Package, children, parse_xml

_MODEL_SETTINGS = ("Metadata/model_settings.config", "Metadata/Slic3r_PE_model.config")
_PRUSA_SETTINGS, _ORCA_SETTINGS = "Metadata/Slic3r_PE.config", "Metadata/project_settings.config"
_DRAINS, DRAIN_HOLES = "Metadata/Slic3r_PE_sla_drain_holes.txt", "the drain holes"
PROJECT_SETTINGS = "the project's printer, material and print settings"
# Files with a line for each object that has something, by the object's position in the build, from 1.
_BY_POSITION = {
    _DRAINS: DRAIN_HOLES,
    "Metadata/Slic3r_PE_sla_support_points.txt": "the support points",
    "Metadata/Slic3r_PE_layer_heights_profile.txt": "the variable layers",
    "Metadata/layer_heights_profile.txt": "the variable layers",
    "Metadata/Prusa_Slicer_layer_config_ranges.xml": "the settings for ranges of height",
    "Metadata/layer_config_ranges.xml": "the settings for ranges of height",
}
_POSITION = re.compile(rb'^object_id=(\d{1,9})\||<object\s+id="(\d{1,9})"', re.M)
# Keys that describe an object or a volume, and set nothing.
_DESCRIPTIVE = re.compile(r"|name|matrix|volume_type|modifier|extruder|module|source_\w+|mesh_\w+")
_HOLLOWING = re.compile(rb"^; (hollowing_enable|hollowing_min_thickness) = (\S*)", re.M)
_MOST_KEYS = 6


def metadata_of(element: Element) -> dict[str, str]:
    return {entry.get("key", ""): entry.get("value", "") for entry in children(element, "metadata")}


def settings_of(element: Element) -> tuple[tuple[str, str], ...]:
    """Those of an object or a volume, with its filament."""
    pairs = metadata_of(element).items()
    return tuple(sorted((key, value) for key, value in pairs if key == "extruder" or not _DESCRIPTIVE.fullmatch(key)))


class SlicerProject:
    """Of a plain 3MF, it is empty."""

    def __init__(self, package: Package) -> None:
        self._package = package
        roots = [parse_xml(package.read(name), f"`{name}`, ")[0] for name in _MODEL_SETTINGS if name in package]
        self.objects = {element.get("id", ""): element for root in roots for element in children(root, "object")}
        self._plates = [plate for root in roots for plate in children(root, "plate")]
        found = _HOLLOWING.findall(package.read(_PRUSA_SETTINGS)) if _PRUSA_SETTINGS in package else []
        self._hollowing = {key.decode(): value.decode(errors="replace") for key, value in found}
        self._extras = [
            (what, {int(a or b) for a, b in _POSITION.findall(package.read(name))})
            for name, what in _BY_POSITION.items()
            if name in package
        ]
        lines = re.findall(rb"(?m)^object_id=(\d{1,9})\|(.*)", package.read(_DRAINS)) if _DRAINS in package else []
        self._drains = {int(position): text for position, text in lines}

    @property
    def notes(self) -> list[str]:
        """What is left out, whichever objects are taken."""
        has_settings = _PRUSA_SETTINGS in self._package or _ORCA_SETTINGS in self._package
        return [PROJECT_SETTINGS] * has_settings

    def plates_of(self, items: Sequence[Element]) -> list[str]:
        """For each item of the build, the name of its plate. All are empty unless there are several."""
        homes = {
            (facts.get("object_id"), facts.get("instance_id")): f"plate {number}"
            for number, plate in enumerate(self._plates, 1)
            for facts in map(metadata_of, children(plate, "model_instance"))
        }
        seen, plates = Counter[str | None](), []
        for item in items:
            number = item.get("objectid")
            plates.append(homes.get((number, str(seen[number])), "no plate") if len(set(homes.values())) > 1 else "")
            seen[number] += 1
        return plates

    def placed(self, number: str, position: int, name: str, placement: Floats) -> SlicerObject:
        drains = _drains(self._drains.get(position, b""), placement)
        extras = [what for what, positions in self._extras if position in positions]
        return SlicerObject(
            name,
            _MODEL_SETTINGS[0] in self._package,
            settings_of(self.objects.get(number, Element("object"))),
            drains,
            tuple(what for what in extras if not (what == DRAIN_HOLES and drains)),
        )

    def notes_on(self, number: str, position: int, name: str) -> Iterator[str]:
        """What is left out of one object."""
        element = self.objects.get(number, Element("object"))
        own = metadata_of(element)
        if (hollowing := self._hollowing | own).get("hollowing_enable") == "1":
            wall = _length(hollowing.get("hollowing_min_thickness", ""))
            yield f"the hollowing of `{name}`" + (f" to {wall} mm, which `hollow = {wall} mm` asks for" if wall else "")
        yield from (f"{what} of `{name}`" for what, positions in self._extras if position in positions)
        volumes = [metadata_of(volume) for kind in ("volume", "part") for volume in children(element, kind)]
        keys = sorted({key for facts in (own, *volumes) for key in facts if _is_setting(key)})
        if keys:
            more = f" and {len(keys) - _MOST_KEYS} more" * (len(keys) > _MOST_KEYS)
            yield f"the settings of `{name}`: {', '.join(keys[:_MOST_KEYS])}{more}"
        if _filaments(own, volumes) - {"1"}:
            yield f"the choice of filament for `{name}`"


def _drains(text: bytes, placement: Floats) -> tuple[tuple[float, ...], ...]:
    """A hole is saved as a point 1 mm off the surface, a direction, a radius and a depth. None if they are damaged."""
    try:
        holes = np.array([float(word) for word in text.split()]).reshape(-1, 8)
    except ValueError:
        return ()
    if not (np.abs(holes) <= MAX_COORDINATE).all():
        return ()
    points = (holes[:, :3] + holes[:, 3:6]) @ placement[:3, :3].T + placement[:3, 3]
    return tuple(map(tuple, np.c_[points, 2 * holes[:, 6]].tolist()))


def _is_setting(key: str) -> bool:
    return not (_DESCRIPTIVE.fullmatch(key) or key.startswith("hollowing_"))


def _length(text: str) -> str:
    return text if re.fullmatch(r"\d{1,3}(\.\d{1,4})?", text) else ""


def _filaments(own: Mapping[str, str], volumes: Sequence[Mapping[str, str]]) -> set[str]:
    """Extruder 0 means that of the object, or the first."""
    return {facts.get("extruder", "0") for facts in (own, *volumes)} - {"0"}
