"""Chooses the machine of a first spec, and tells what it takes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..diagnostics import Report, SffError
from ..frontend.catalogue import Catalogue
from ..frontend.check import load_job
from ..frontend.text import Saved
from ..geometry.core.arrays import Floats
from ..ir.job import Job
from ..ir.machines import Machine
from ..profiles.choose import choose
from ..profiles.importing import imported
from ..profiles.presets import Library
from .projects import Project
from .sources import Sources
from .things import Thing

_USUAL = {"mask": "prusa_sl1s", "extrusion": "prusa_mk3s"}
_ROOM_FOR_SUPPORTS = 8.0  # mm
_TURNS = np.radians(np.arange(180))
_CHUNK = 20_000  # vertices that are turned at once
_OWN = "project_printer"


@dataclass(frozen=True)
class Printer:
    machine: Machine
    text: str = ""  # its blocks, if it is imported from a project
    _refusals: dict[tuple[str, str], str] = field(default_factory=dict)

    def refusal(self, in_part: str = "", in_target: str = "") -> str:
        """Why a spec for this machine cannot have these statements. Empty if it can."""
        if (in_part, in_target) not in self._refusals:
            try:
                _trial(self.machine.name, self.text, in_part, in_target)
                self._refusals[in_part, in_target] = ""
            except SffError as error:
                self._refusals[in_part, in_target] = error.diagnostics[0].message
        return self._refusals[in_part, in_target]


def _trial(machine: str, blocks: str, in_part: str = "", in_target: str = "") -> Job:
    part = f"part trial {{ shape = box(5 mm, 5 mm, 5 mm); {in_part} }}"
    text = f"sff 1\n{blocks}\n{part}\ntarget trial {{ machine = {machine}; {in_target} }}\n"
    return load_job(Path("trial.sff"), read=lambda path: Saved(path, text).source())


def printer_for(sources: Sources, left_out: list[str]) -> Printer:
    """A project's own, if it is the only file. A kit goes to a filament printer, unless a project is for resin."""
    things, projects = sources.things, sources.projects
    if sources.is_one_file and (project := projects.get(things[0].path)) and project.presets:
        try:
            return _own_printer(project)
        except SffError as error:
            left_out.append(f"the project's printer: {error.diagnostics[0].message}")
    if any(projects[thing.path].is_resin(thing.placed.settings) for thing in things if thing.placed):
        return Printer(_machine_for_kit(things, "mask"))
    if len(things) == 1 and not _has_settings(things[0]):
        return Printer(_machine_for_one(list(things[0].mesh.size)))
    return Printer(_machine_for_kit(things, "extrusion"))


def _has_settings(thing: Thing) -> bool:
    owners = [body.settings for body in thing.model.bodies] + [placed.settings for placed in [thing.placed] if placed]
    return any(key != "extruder" for settings in owners for key, _ in settings)


def _own_printer(project: Project) -> Printer:
    """As `sff import` would write it."""
    library = Library(list(project.presets))
    text = imported(library, choose(library, None, None, None), _OWN).text.removeprefix("sff 1").strip()
    return Printer(_trial(_OWN, text).targets[0].machine, text)


def _built_in() -> list[Machine]:
    """From the smallest up."""
    catalogue = Catalogue(None, Report())
    machines = (catalogue.machine(name, None) for name in catalogue.names("machine", printers=False))
    return sorted(machines, key=lambda machine: (math.prod(machine.build_volume), machine.name))


def _machine_for_one(size: Sequence[float]) -> Machine:
    """The usual resin printer if the part fits it, or else the smallest machine that it fits, or else the largest."""
    machines = _built_in()
    roomy = [machine for machine in machines if _box_fits(size, machine.build_volume, _ROOM_FOR_SUPPORTS)]
    roomy.sort(key=lambda machine: (machine.name != _USUAL["mask"], machine.process in ("jet", "sinter")))
    return roomy[0] if roomy else machines[-1]


def _machine_for_kit(things: Sequence[Thing], process: str) -> Machine:
    """Of those that take the most parts, the usual one, or else the smallest."""
    machines = [machine for machine in _built_in() if machine.process == process]
    machines.sort(key=lambda machine: machine.name != _USUAL[process])
    best, most = machines[0], -1
    for machine in machines:
        if most < len(things) and (count := sum(fits(thing, machine) for thing in things)) > most:
            best, most = machine, count
    return best


def _box_fits(size: Sequence[float], room: Sequence[float], spare: float = 0.0) -> bool:
    return all(side + spare <= most for side, most in zip(sorted(size), sorted(room)))


def fits(thing: Thing, machine: Machine) -> bool:
    """On a side of its box, and turned any way on the plate. An object of a project keeps its pose."""
    width, depth, height = machine.build_volume
    room = np.array([width - 2 * machine.margin, depth - 2 * machine.margin])
    height -= _ROOM_FOR_SUPPORTS * (machine.process in ("mask", "laser"))
    points = thing.mesh.vertices
    for posed in [points] if thing.placed else _on_each_side(points):
        size = np.ptp(posed, axis=0)
        if size[2] <= height and (_box_fits(list(size[:2]), list(room)) or _fits_turned(posed[:, :2], room)):
            return True
    return False


def _on_each_side(points: Floats) -> Iterator[Floats]:
    """Of the box as drawn, and then of that along the principal axes, since an assembly may hold a part at a slant."""
    yield from (np.roll(points, shift, axis=1) for shift in range(3))
    principal = points @ np.linalg.eigh(np.cov(points.T))[1]
    yield from (np.roll(principal, shift, axis=1) for shift in range(3))


def _fits_turned(points: Floats, room: Floats) -> bool:
    ways = np.array([np.cos(_TURNS), np.sin(_TURNS)])
    chunks = (points[start : start + _CHUNK] @ ways for start in range(0, len(points), _CHUNK))
    widths = np.ptp(np.concatenate([[chunk.min(axis=0), chunk.max(axis=0)] for chunk in chunks]), axis=0)
    return bool(((widths <= room[0]) & (np.roll(widths, len(_TURNS) // 2) <= room[1])).any())
