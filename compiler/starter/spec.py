"""Puts a first spec together: its machine, materials, parts and targets."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from ..diagnostics import Code, Diagnostic, Report
from ..frontend.access import relative_path
from ..frontend.check import load_job
from ..frontend.formatter import formatted
from ..frontend.text import Saved
from ..geometry.files.model import Model
from ..geometry.files.slicer_project import PROJECT_SETTINGS
from ..ir.machines import Machine
from ..plan.schema import Document
from ..profiles.faults import flat
from .faces import face_paragraphs, main_faces
from .file_names import identifier, read_name, unused
from .machines import Printer, fits, printer_for
from .materials import Materials
from .naming import part_names, quantities
from .outline import Block, comment, list_of, spaced
from .parts import ProjectPart, filament_of, shape_of, shared_settings
from .slicer_settings import OF_A_TARGET
from .sources import Sources
from .things import Thing

_MOST_NOTES = 20  # in a warning; the spec lists all


@dataclass(frozen=True)
class _Entry:
    name: str
    thing: Thing
    block: Block
    copies: int
    fits: bool


class FirstSpec:
    def __init__(self, path: Path, sources: Sources, machine: Machine | None, report: Report) -> None:
        self._path, self._sources, self._report = path, sources, report
        self._left_out, self._faces = list(sources.left_out), dict[str, str]()
        self._printer = Printer(machine) if machine else printer_for(sources, self._left_out)
        self._materials = Materials(self._printer, self._left_out)
        self._shared: dict[str, str] = {}  # the settings of every target
        self._entries = self._parts()
        self._hoist()
        self._warn()

    def _parts(self) -> list[_Entry]:
        things, projects = self._sources.things, self._sources.projects
        files = {thing.path: read_name(thing.path.stem) for thing in things}
        counts = quantities(files, self._report)
        held = Counter(thing.path for thing in things for _ in range(thing.copies))
        shared = {path: self._project_settings(path, held[path]) for path in projects}
        entries = []
        for thing, name in zip(things, part_names(things, files)):
            block = Block(f"part {name}", {"shape": shape_of(thing, self._path.parent)})
            # A file that holds as many pieces as its name says is not wanted that many times.
            copies = thing.copies * (1 if held[thing.path] == counts[thing.path] else counts[thing.path])
            project = projects.get(thing.path)
            block.settings |= {"copies": str(copies)} if copies > 1 else {}
            block.settings["material"] = self._materials.name(files[thing.path].tag, project, filament_of(thing))
            if project:
                notes: list[str] = []
                ProjectPart(thing, project, self._printer, notes.append).fill(block, shared[thing.path])
                self._left_out += [f"of `{name}`: {'; '.join(dict.fromkeys(notes))}"] if notes else []
            entries.append(_Entry(name, thing, block, copies, fits(thing, self._printer.machine)))
        return entries

    def _project_settings(self, path: Path, pieces: int) -> dict[str, str]:
        """Those for all of its objects. Tells what is left out."""
        project, printer = self._sources.projects[path], self._printer
        settings = shared_settings(project, printer)
        rest = ["where the objects stand on their plates"] * (pieces > 1)
        rest += [f"its settings ({project.fault})"] if project.fault else []
        if project.presets and not printer.text:
            is_alike = printer.machine.process == ("mask" if project.is_resin() else "extrusion")
            layer = project.layer() if is_alike and self._sources.is_one_file else ""
            if layer and not printer.refusal(in_target=f"layers = {layer}"):
                self._shared["layers"] = layer
            taken = ", ".join(key for key, value in (self._shared | settings).items() if value)
            rest.append(f"{PROJECT_SETTINGS}{f', but for {taken}' * bool(taken)}: `sff import` reads them")
        self._left_out += [f"of `{path.name}`, {what}" for what in rest]
        return settings

    def _hoist(self) -> None:
        """Moves the main material, and the commonest value of each setting that all parts have, to the target."""
        blocks = [entry.block for entry in self._entries]
        usual = Counter(block.settings["material"] for block in blocks).most_common(1)[0][0]
        usual = self._materials.main or usual
        for block in blocks:
            if block.settings["material"] == usual:
                del block.settings["material"]
        self._shared = self._materials.of_target(usual) | self._shared
        for key in OF_A_TARGET:
            if len(blocks) > 1 and all(key in block.settings for block in blocks):
                value = Counter(block.settings[key] for block in blocks).most_common(1)[0][0]
                self._shared[key] = value
                for block in blocks:
                    if block.settings[key] == value:
                        del block.settings[key]

    @property
    def _built(self) -> list[_Entry]:
        """If no part fits, the machine or the unit is wrong, and the build is to say so."""
        return [entry for entry in self._entries if entry.fits] or self._entries

    def _warn(self) -> None:
        if notes := [f"left out: {flat(note)}" for note in self._left_out]:
            more = [f"and {len(notes) - _MOST_NOTES} more, which the spec lists"] * (len(notes) > _MOST_NOTES)
            message = f"`{self._path}` does not carry everything over"
            self._report.add(Diagnostic(Code.NOT_CARRIED_OVER, message, notes=(*notes[:_MOST_NOTES], *more)))
        for entry in self._entries if len(self._built) < len(self._entries) else ():
            if not entry.fits:
                entry.block.remarks["shape"] = f"{_size(entry.thing)} mm: too large, and so in no target"
                message = f"`{entry.name}` is too large for `{self._printer.machine.name}`, and so is in no target"
                help = "check its units, `cut` it, or give it a target with a larger machine"
                self._report.add(
                    Diagnostic(Code.IN_NO_TARGET, message, help=help, notes=(f"it is {_size(entry.thing)} mm",))
                )

    def name_faces(self, inspect: Callable[[Model], Document]) -> None:
        """Of a lone part. A kit's would bury its list, and take long to find."""
        if len(self._entries) == 1:
            (entry,) = self._entries
            facts = inspect(entry.thing.built)
            self._faces = main_faces(facts)
            entry.block.remarks["shape"] = f"{_size(entry.thing)} mm"
            entry.block.paragraphs += face_paragraphs(facts, self._faces)

    def _targets(self) -> dict[str, Block]:
        """One for each plate of a project, and one for the rest."""
        members = defaultdict[str, list[str]](list)
        for entry in self._built:
            file = f"{entry.thing.path.stem} " * (not self._sources.is_one_file)
            members[entry.thing.plate and file + entry.thing.plate].append(entry.name)
        targets: dict[str, Block] = {}
        for plate, names in sorted(members.items(), key=lambda pair: (len(pair[0]), pair[0])):
            name = unused(identifier(plate or "main"), targets)
            parts = {"parts": list_of(names)} if len(names) < len(self._entries) else {}
            targets[name] = Block(f"target {name}", {"machine": self._printer.machine.name} | self._shared | parts)
        return targets

    def text(self) -> str:
        top = os.path.commonpath([os.path.abspath(entry.thing.path.parent) for entry in self._entries])  # noqa: PTH100
        parts = []
        for folder, run in groupby(self._entries, key=lambda entry: entry.thing.path.parent):
            heading = comment(below) if (below := relative_path(folder, top)) != "." else []
            parts.append([*heading, *spaced([entry.block for entry in run])])
        targets = list(spaced(list(self._targets().values())))
        if len(targets) == 1 and not self._printer.text:
            targets[0] += "  # `sff machines` lists the others"
        left_out = [line for note in self._left_out for line in comment(f"- {note}", "  ")]
        ends = [list(spaced(self._materials.blocks())), targets]
        body = [*parts, *ends] if len(self._entries) == 1 else [*ends, *parts]
        paragraphs = [
            ["sff 1"],
            *body,
            ["# Left out:", *left_out] * bool(left_out),
            self._printer.text.split("\n") * bool(self._printer.text),
        ]
        text = "\n\n".join("\n".join(lines) for lines in paragraphs if lines) + "\n"
        saved = formatted(Saved(self._path, text))
        load_job(self._path, read=lambda _: saved.source())  # a kit may be past a limit of the language
        return saved.text

    def document(self) -> Document:
        return {
            "spec": str(self._path),
            "part": self._entries[0].name,
            "faces": self._faces,
            "machine": self._printer.machine.name,
            "fits": all(entry.fits for entry in self._entries),
            "parts": {entry.name: {"copies": entry.copies, "fits": entry.fits} for entry in self._entries},
            "pieces": sum(entry.copies for entry in self._entries),
            "materials": self._materials.names,
            "targets": list(self._targets()),
            "left_out": [flat(note) for note in self._left_out],
        }


def _size(thing: Thing) -> str:
    return " x ".join(f"{side:.4g}" for side in thing.mesh.size)
