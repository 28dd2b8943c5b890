"""What `sff machines` tells of machines and materials."""

import re

from ..diagnostics import Code, did_you_mean, fail, listing
from ..frontend.catalogue import Catalogue
from ..frontend.mask_files import unwritten_file
from ..frontend.settings import show_setting
from ..ir.goals import GOALS
from ..ir.machines import Machine
from ..plan.schema import Document

_MOST_SUGGESTED = 6


def list_profiles(catalogue: Catalogue, search: str = "") -> Document:
    """Machines whose own file sff does not write are listed apart, so that all under `machines` can be built for."""
    document: Document = {"machines": {}, "unsupported": {}, "materials": {}}
    for name in catalogue.names("machine"):
        machine = catalogue.machine(name, None)
        if _matches(search, name, machine.title, machine.process, machine.format, machine.file_format.suffix):
            entry = {
                "title": machine.title,
                "process": machine.process,
                "build_volume_mm": list(machine.build_volume),
                "layers_mm": list(machine.layers),
                "format": machine.format,
                "material": machine.material,
                "size_basis": machine.basis("build_volume").word,
                **_file_of(machine),
            }
            document["unsupported" if "needs" in entry else "machines"][name] = entry
    for name in catalogue.names("material"):
        material = catalogue.material(name, None)
        if _matches(search, name, material.title, material.process):
            document["materials"][name] = {"title": material.title, "process": material.process}
    return document


def _matches(search: str, *texts: str) -> bool:
    """Whether each word is in some text, whatever the case and the punctuation."""
    wanted, known = ([re.sub(r"[\W_]", "", text.casefold()) for text in group] for group in (search.split(), texts))
    return all(any(word in text for text in known) for word in wanted)


def _file_of(machine: Machine) -> Document:
    if unwritten := unwritten_file(machine):
        return {"needs": unwritten.needs, "way_round": unwritten.help}
    file_format = machine.file_format
    against, note = file_format.checked
    return {"suffix": file_format.suffix, "checked_against": against, "checked_note": note}


def _suggestion(name: str, known: list[str]) -> str:
    words = re.sub(r"[\W_]+", " ", name).strip()
    if len(found := [other for other in known if words and _matches(words, other)]) > _MOST_SUGGESTED:
        return f'`sff machines --search "{words}"` lists those that match'
    return f"did you mean {listing(found)}?" if found else did_you_mean(name, known) or "`sff machines` lists them"


def describe_profile(catalogue: Catalogue, name: str) -> Document:
    known = catalogue.names("machine") + catalogue.names("material")
    if name not in known:
        raise fail(Code.UNKNOWN_NAME, f"unknown machine or material `{name}`", help=_suggestion(name, known))
    profile = (catalogue.machine if name in catalogue.names("machine") else catalogue.material)(name, None)
    settings = {
        key: {
            "value": show_setting(setting, getattr(profile, key)),
            "basis": None if origin.basis is None else origin.basis.word,
            "from": origin.owner,
            "per_target": setting.per_target,
            "meaning": setting.doc,
        }
        for key, setting in profile.settings().items()
        if (origin := profile.origins.get(key))
    }
    document: Document = {"name": name, "settings": settings}
    if isinstance(profile, Machine):
        document |= _file_of(profile)
        document["goals"] = {
            name: weight for name, weight in profile.goals._asdict().items() if weight or not GOALS[name].is_optional
        }
        document["responses"] = {each.name: each.basis.word for each in profile.responses}
    return document
