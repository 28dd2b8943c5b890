"""Makes the text of a machine from presets, and checks it as a build would."""

from pathlib import Path
from typing import NamedTuple

from ..diagnostics import Code, SffError, fail
from ..frontend.check import load_job
from ..frontend.formatter import formatted
from ..frontend.text import Saved
from ..ir.job import Target
from ..process.extrusion import ExtrusionModel
from .choose import Choice, model_settings, suits
from .config import Config
from .draft import Draft
from .faults import Refusal, shown
from .filament import FilamentImport
from .not_honoured import not_honoured
from .presets import Library
from .reach import check_code, reach_of
from .resin import resin_draft

_TRIAL = Path("imported.sff")


class Imported(NamedTuple):
    text: str
    material: str
    notes: list[str]
    not_honoured: dict[str, str]


def imported(library: Library, choice: Choice, name: str, plate: str | None = None) -> Imported:
    settings = {key: value for preset in choice for key, value in library.settings(preset).items()}
    config = Config(settings, choice.printer.is_orca)
    for key, preset in zip(("printer_settings_id", "print_settings_id", "filament_settings_id"), choice):
        config.values[key] = config.values[key.replace("settings_id", "preset")] = (preset.name,)
        config.used.add(key.replace("settings_id", "preset"))
    try:
        if config.text("printer_technology") == "SLA":
            draft = resin_draft(library, choice, config, name)
            _target(draft, name)
        else:
            draft = FilamentImport(config, choice, model_settings(library, choice.printer), plate).draft(name)
            _state_reach(draft, name)
    except Refusal as refusal:
        raise _refused(choice, refusal.reason, refusal.help) from None
    except SffError as error:
        if (fault := error.diagnostics[0]).code in (Code.MISSING_PRESET, Code.UNREADABLE_PROFILE):
            raise
        line = fault.span.line_text.strip().removesuffix('= """') if fault.span else ""
        place = f"as `{shown(line.strip())}`, " * bool(line and not line.endswith('"""') and "=" in line)
        raise _refused(choice, place + fault.message + f": {fault.label}" * bool(fault.label), "") from None
    for preset in choice[1:]:
        if not suits(library, preset, choice.printer):
            draft.notes.append(f"The slicer does not offer the {preset.kind} `{shown(preset.name)}` for this printer.")
    slicer = "OrcaSlicer or Bambu Studio" if config.is_orca else "PrusaSlicer"
    heading = [f"Imported from presets of {slicer}:", *(f"{preset.kind}: {shown(preset.name)}" for preset in choice)]
    left_out = not_honoured(config)
    text = formatted(Saved(_TRIAL, draft.text(name, heading, left_out))).text
    return Imported(text, draft.material_name, draft.notes, left_out)


def _refused(choice: Choice, reason: str, help: str) -> SffError:
    others = [f"with the {preset.kind} `{shown(preset.name)}`" for preset in choice[1:]]
    return fail(Code.CANNOT_IMPORT, f"cannot import {choice.printer}: {reason}", help=help, notes=others)


def _target(draft: Draft, name: str) -> Target:
    text = (
        draft.text(name, [], {})
        + f"part trial {{ shape = box(5 mm, 5 mm, 5 mm) }}\ntarget trial {{ machine = {name} }}\n"
    )
    return load_job(_TRIAL, read=lambda path: Saved(path, text).source()).targets[0]


def _state_reach(draft: Draft, name: str) -> None:
    """Gives the machine the limits that its own code needs. The part's moves get none of that room."""

    def model() -> ExtrusionModel:
        target = _target(draft, name)
        return ExtrusionModel(target, target.machine.layers)

    draft.machine.paragraphs[1] |= reach_of(model())
    check_code(model())
