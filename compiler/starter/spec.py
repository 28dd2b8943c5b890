"""Puts a first spec together: its machine, materials, parts and targets."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from ..diagnostics import Code, Diagnostic, Report, SffError
from ..frontend.access import relative_path
from ..frontend.formatter import formatted
from ..frontend.text import Saved
from ..geometry.files.model import Model
from ..ir.machines import Machine
from ..plan.schema import Document
from ..profiles.draft import amount
from ..profiles.faults import Refusal, flat
from .faces import face_paragraphs, main_faces
from .file_names import FileName, identifier, read_name, unused, without_suffix
from .machines import Printer, fits, machine_for_kit, machine_for_one, own_printer
from .materials import Materials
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
        self._printer = Printer(machine) if machine else self._choose_printer()
        self._materials = Materials(self._printer, self._left_out)
        self._shared: dict[str, str] = {}  # the settings of every target
        self._entries = self._parts()
        self._hoist()
        self._warn()

    def _choose_printer(self) -> Printer:
        things, projects = self._sources.things, self._sources.projects
        if len({thing.path for thing in things}) == 1 and (project := projects.get(things[0].path)) and project.presets:
            try:
                return own_printer(project)
            except SffError as error:
                self._left_out.append(f"the project's printer: {error.diagnostics[0].message}")
        configs = [projects[thing.path].config(thing.placed.settings) for thing in things if thing.placed]
        if any(
            config.text("printer_technology") == "SLA"
            or (config.text("hollowing_enable") == "1" and config.text("printer_technology") != "FFF")
            for config in configs
        ):
            return Printer(machine_for_kit(things, "mask"))
        if len(things) == 1 and not (projects and things[0].placed and _has_settings(things[0])):
            return Printer(machine_for_one(list(things[0].mesh.size)))
        return Printer(machine_for_kit(things, "extrusion"))

    def _parts(self) -> list[_Entry]:
        things, projects = self._sources.things, self._sources.projects
        files = {thing.path: read_name(thing.path.stem) for thing in things}
        quantities = self._quantities(files)
        shared = {path: self._project_settings(path) for path in projects}
        entries = []
        for thing, name in zip(things, _names(things, files)):
            block = Block(f"part {name}", {"shape": shape_of(thing, self._path.parent)})
            copies, project = thing.copies * quantities[thing.path], projects.get(thing.path)
            block.settings |= {"copies": str(copies)} if copies > 1 else {}
            block.settings["material"] = self._materials.name(files[thing.path].tag, project, filament_of(thing))
            if project:
                notes: list[str] = []
                ProjectPart(thing, project, self._printer, notes.append).fill(block, shared[thing.path])
                self._left_out += [f"of `{name}`: {'; '.join(dict.fromkeys(notes))}"] if notes else []
            entries.append(_Entry(name, thing, block, copies, fits(thing, self._printer.machine)))
        return entries

    def _quantities(self, files: dict[Path, FileName]) -> dict[Path, int]:
        """One that may be a size counts only where it is the kit's habit to give quantities."""
        certain = [name for name in files.values() if not name.is_doubtful]
        is_habit = 2 * sum(name.quantity is not None for name in certain) > len(certain)
        quantities = {
            path: (name.quantity or 1) if is_habit or not name.is_doubtful else 1 for path, name in files.items()
        }
        if doubtful := [path for path, name in files.items() if name.is_doubtful and name.quantity != 1]:
            notes = tuple(flat(f"`{path.name}` has `copies = {quantities[path]}`") for path in doubtful)
            self._report.add(Diagnostic(Code.QUANTITY_OR_SIZE, "a quantity cannot be told from a size", notes=notes))
        return quantities

    def _project_settings(self, path: Path) -> dict[str, str]:
        project, is_only = self._sources.projects[path], len({thing.path for thing in self._sources.things}) == 1
        settings, config = shared_settings(project, self._printer), project.config()
        rest = ["where the objects stand on their plates"] * (
            sum(thing.copies for thing in self._sources.things if thing.path == path) > 1
        )
        rest += [f"its settings ({project.fault})"] if project.fault else []
        if project.presets and not self._printer.text:
            try:
                layer = amount(config.number("layer_height"), "mm")
            except Refusal:
                layer = ""
            is_alike = "walls" in settings or config.text("printer_technology") == "SLA" == self._technology
            if is_only and is_alike and layer and not self._printer.refusal(in_target=f"layers = {layer}"):
                self._shared["layers"] = layer
            taken = ", ".join(key for key, value in (self._shared | settings).items() if value)
            rest.append(
                "its printer, material and print settings"
                + f", but for {taken}" * bool(taken)
                + " (`sff import` reads them)"
            )
        self._left_out += [f"of `{path.name}`, {what}" for what in rest]
        return settings

    @property
    def _technology(self) -> str:
        return "SLA" if self._printer.machine.process == "mask" else "FFF"

    def _hoist(self) -> None:
        """Moves the commonest material, and each setting that all parts have alike, to the target."""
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
        members, has_several = defaultdict(list), len({entry.thing.path for entry in self._entries}) > 1
        for entry in self._built:
            members[entry.thing.plate and (f"{entry.thing.path.stem} " * has_several + entry.thing.plate)].append(
                entry.name
            )
        targets: dict[str, Block] = {}
        for plate, names in sorted(members.items(), key=lambda pair: (len(pair[0]), pair[0])):
            name, parts = (
                unused(identifier(plate or "main"), targets),
                {"parts": list_of(names)} if len(names) < len(self._entries) else {},
            )
            targets[name] = Block(f"target {name}", {"machine": self._printer.machine.name} | self._shared | parts)
        return targets

    def text(self) -> str:
        top = os.path.commonpath([os.path.abspath(entry.thing.path.parent) for entry in self._entries])  # noqa: PTH100
        parts = []
        for folder, run in groupby(self._entries, key=lambda entry: entry.thing.path.parent):
            heading = comment(below) if (below := relative_path(folder, top)) != "." else []
            parts.append([*heading, *spaced([entry.block for entry in run])])
        targets = list(spaced(list(self._targets().values())))
        targets[0] += "" if self._printer.text else "  # `sff machines` lists the others" if len(targets) == 1 else ""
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
        return formatted(Saved(self._path, text)).text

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


def _has_settings(thing: Thing) -> bool:
    owners = [body.settings for body in thing.model.bodies] + [placed.settings for placed in [thing.placed] if placed]
    return any(key != "extruder" for settings in owners for key, _ in settings)


def _size(thing: Thing) -> str:
    return " x ".join(f"{side:.4g}" for side in thing.mesh.size)


def _names(things: Sequence[Thing], files: dict[Path, FileName]) -> list[str]:
    """Parts of one name are told apart by their plates, colours or folders if these differ, and else by numbers."""
    if len(things) == 1:
        return [identifier(things[0].path.stem)]
    titles = (without_suffix(thing.title) if not thing.title.isdecimal() else "" for thing in things)
    labels = [title or files[thing.path].label for thing, title in zip(things, titles)]
    marks: list[Callable[[Thing], str]] = [
        lambda thing: thing.plate,
        lambda thing: files[thing.path].tag,
        lambda thing: thing.path.absolute().parent.name,
    ]
    for mark in marks:
        seen = defaultdict(set)
        for thing, label in zip(things, labels):
            seen[identifier(label)].add(mark(thing))
        labels = [
            f"{label} {mark(thing)}" if len(seen[identifier(label)]) > 1 else label
            for thing, label in zip(things, labels)
        ]
    names: dict[str, None] = {}
    for label in labels:
        names[unused(identifier(label), names)] = None
    return list(names)
