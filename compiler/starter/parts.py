"""The `part` block of one thing, with what its project says of it."""

import os
from collections.abc import Callable, Mapping
from itertools import groupby
from pathlib import Path

from ..diagnostics.limits import REGIONS
from ..frontend.access import relative_path
from ..profiles.draft import amount, amounts
from .file_names import unused
from .machines import Printer
from .outline import Block, list_of
from .projects import Project
from .slicer_settings import BESIDE_A_MACHINE, OF_A_DESIGN, defaults, translated
from .sources import quoted
from .things import Thing


def shape_of(thing: Thing, folder: Path) -> str:
    """For a spec in `folder`."""
    place = Path(os.path.realpath(thing.path.parent), thing.path.name)
    arguments = [quoted(relative_path(place, os.path.realpath(folder)))]
    arguments += [f"units: {thing.units}"] if thing.units else []
    arguments += [f'object: "{thing.object}"'] if thing.object else []
    arguments += [f"instance: {thing.instance}"] if thing.instance else []
    arguments += ["settings: false"] if thing.placed else []
    return f"file({', '.join(arguments)})"


def filament_of(thing: Thing) -> int:
    """That of its first solid volume, where 0 means the object's."""
    solid = next(body for body in thing.model.bodies if not (body.role or body.negative))
    owners = (solid.settings, thing.placed.settings if thing.placed else ())
    texts = (dict(settings).get("extruder", "") for settings in owners)
    return next((int(text) for text in texts if text.isdecimal() and len(text) < 4 and int(text)), 1)


def shared_settings(project: Project, printer: Printer) -> dict[str, str]:
    """What the project asks of all its objects, and the machine both takes and lacks."""
    settings = defaults(project.config(), BESIDE_A_MACHINE if printer.text else OF_A_DESIGN)
    return {key: value for key, value in settings.items() if key == "hollow" or not printer.refusal(f"{key} = {value}")}


class ProjectPart:
    """Adds an object's settings, drains and modifiers to its block, and tells `leave_out` of the rest."""

    def __init__(self, thing: Thing, project: Project, printer: Printer, leave_out: Callable[[str], None]) -> None:
        assert thing.placed
        self._thing, self._placed, self._project = thing, thing.placed, project
        self._printer, self._leave_out = printer, leave_out

    def fill(self, block: Block, shared: Mapping[str, str]) -> None:
        placed, bodies = self._placed, self._thing.model.bodies
        solids = [body for body in bodies if not (body.role or body.negative)]
        own = dict(placed.settings) | dict(solids[0].settings if len(solids) == 1 else ())
        settings, unknown = translated(self._project.config(own.items()), own)
        roles = dict.fromkeys(body.role for body in bodies if body.role.startswith("support"))
        for what in (*unknown, *placed.extras, *(f"its {role}s" for role in roles)):
            self._leave_out(what)
        settings = {key: value for key, value in (dict(shared) | settings).items() if value}
        if "support enforcer" in roles and settings.get("supports") == "none":
            settings["supports"] = "auto"
        block.settings |= {"orientation": "up(z)"} | self._taken(settings, "{}")
        self._drains(block)
        self._regions(block, own, has_one_solid=len(solids) == 1)

    def _taken(self, settings: Mapping[str, str], frame: str) -> dict[str, str]:
        taken = {}
        for key, value in settings.items():
            if key == "hollow" and self._printer.machine.process not in ("mask", "laser"):
                self._leave_out(f"the hollowing to {value}, which is for resin")
            elif reason := self._printer.refusal(frame.replace("{}", f"{key} = {value}")):
                self._leave_out(f"{key} = {value} ({reason})")
            else:
                taken[key] = value
        return taken

    def _drains(self, block: Block) -> None:
        if not (drains := self._placed.drains):
            return
        if "hollow" not in block.settings:
            self._leave_out("the drain holes")
            return
        points = [amounts(tuple(round(value, 2) + 0.0 for value in drain[:3])) for drain in drains]
        diameters = sorted({round(drain[3], 2) for drain in drains})
        block.settings["drain_at"] = f"{list_of(points)} mm"
        block.settings |= self._taken({"drain_diameter": amount(diameters[-1], "mm")}, "{}")
        if len(diameters) > 1:
            self._leave_out("the drain holes' own diameters: all get the largest")

    def _regions(self, block: Block, own: Mapping[str, str], *, has_one_solid: bool) -> None:
        """Volumes that follow each other and set the same are one region. A modifier prevails over a solid volume."""
        volumes, filament = [], str(filament_of(self._thing))
        for number, body in sorted(enumerate(self._thing.model.bodies, 1), key=lambda pair: bool(pair[1].role)):
            if body.role == "modifier" or not (body.role or body.negative or has_one_solid):
                keys = dict(body.settings)
                settings, unknown = translated(self._project.config(own.items(), body.settings), keys)
                unknown += ["another filament"] * (keys.get("extruder", "0") not in ("0", filament))
                unknown += ["a shape that sets nothing"] * (bool(body.role) and not (settings or unknown))
                for what in unknown:
                    self._leave_out(f"in volume {number}, {what}")
                settings = {key: value for key, value in settings.items() if value}
                if taken := self._taken(settings, "region trial { where = sphere(5 mm); {} }"):
                    volumes.append((taken, f"volume(body, {number})"))
        names, lines = list[str](), []
        for settings, run in groupby(volumes, key=lambda volume: volume[0]):
            if len(names) == REGIONS.most:
                self._leave_out(f"the modifiers beyond the {REGIONS.most} regions that a part may have")
                break
            names.append(unused("solid" if settings.get("infill") == "100 %" else "modifier", names))
            where = " | ".join(shape for _, shape in run)
            lines += Block(f"region {names[-1]}", {"where": where} | settings).lines(indent=2)
        if lines:
            block.settings = {"let body": block.settings["shape"]} | block.settings | {"shape": "body"}
            block.paragraphs.append(lines)
