"""What `sff machines` tells of machines and materials."""

from ..diagnostics import Code, did_you_mean, fail
from ..frontend.catalogue import Catalogue
from ..frontend.settings import show_setting
from ..ir.machines import Machine
from ..plan.schema import Document


def list_profiles(catalogue: Catalogue) -> Document:
    machines = [catalogue.machine(name, None) for name in catalogue.names("machine")]
    materials = [catalogue.material(name, None) for name in catalogue.names("material")]
    return {
        "machines": {
            each.name: {
                "title": each.title,
                "process": each.process,
                "build_volume_mm": list(each.build_volume),
                "layers_mm": list(each.layers),
                "format": each.format,
                "material": each.material,
                "size_basis": each.basis("build_volume").word,
            }
            for each in machines
        },
        "materials": {each.name: {"title": each.title, "process": each.process} for each in materials},
    }


def describe_profile(catalogue: Catalogue, name: str) -> Document:
    known = catalogue.names("machine") + catalogue.names("material")
    if name not in known:
        raise fail(Code.UNKNOWN_NAME, f"unknown machine or material `{name}`", help=did_you_mean(name, known))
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
        document["goals"] = profile.goals._asdict()
        document["responses"] = {each.name: each.basis.word for each in profile.responses}
    return document
