"""Splits a target by its parts' materials. Each batch is planned as a target of its own, and has its own plates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ..diagnostics import Code, Diagnostic, Report, SffError, Span, fail, listing
from ..ir.job import Part, Target, batch_name
from ..ir.machines import Material
from .blocks import BlockBody
from .catalogue import Catalogue, check_pairing
from .evaluate import duplicate
from .filaments import within_heater_limits

# A material holds these, but a target that sets one speaks of its parts' shapes, whatever they are made of.
_FOR_ANY_MATERIAL = ("overhang_angle", "critical_distance", "max_bridge")


def batches_of(target: Target, body: BlockBody, catalogue: Catalogue, report: Report) -> list[Target]:
    """That of the target's own material comes first. A lone batch keeps the target's name."""
    if not any(part.material for part in target.parts):
        return [target]
    own, groups = target.material.name, dict[str, list[Part]]()
    for part in target.parts:
        groups.setdefault(part.material or own, []).append(part)
    names = sorted(groups, key=lambda name: (name != own, name))
    _refuse_like_names(groups)
    materials = {name: _material_of(groups[name], target, catalogue) for name in names if name != own}
    is_stated = own in groups or "material" in body.keys
    reference = catalogue.material(own, _use(target, body)) if is_stated else materials[names[0]]
    keys = [key for key in body.keys if key in reference.settings()]
    for key in keys:
        if unreached := [name for name, material in materials.items() if not _reaches(key, reference, material)]:
            report.add(_not_applied(key, body, unreached, own if is_stated else None))
    batches = []
    for name in names:
        material = target.material
        if name != own:
            reached = [key for key in keys if _reaches(key, reference, materials[name])]
            material = within_heater_limits(target.machine, _with_settings(materials[name], target.material, reached))
        batches.append(
            replace(
                target,
                name=batch_name(target.name, name) if len(names) > 1 else target.name,
                material=material,
                parts=tuple(groups[name]),
                materials=target.materials if name == own else (),
            )
        )
    return batches


def _use(target: Target, body: BlockBody) -> Span:
    """Where the target's own material is named."""
    return body.keys["material"].value.span if "material" in body.keys else target.machine.origins["material"].span


def _material_of(parts: Sequence[Part], target: Target, catalogue: Catalogue) -> Material:
    name, span = parts[0].material, parts[0].material_span
    assert name and span
    material = catalogue.material(name, span)
    try:
        check_pairing(target.machine, material, span)
    except SffError as error:
        help = f"leave `{parts[0].name}` out of target `{target.name}` with `parts = [...]`, or change its material"
        raise SffError(replace(error.diagnostics[0], help=help)) from None
    return material


def _refuse_like_names(groups: Mapping[str, Sequence[Part]]) -> None:
    """Materials name files, and many disks ignore case."""
    folded: dict[str, str] = {}
    for name, (part, *_) in groups.items():
        if (first := folded.setdefault(name.casefold(), name)) != name:
            raise duplicate(f"materials `{first}` and `{name}` differ only in case", part.span, groups[first][0].span)


def _reaches(key: str, reference: Material, material: Material) -> bool:
    """Whether a target's value replaces the very one that this material has, as it does for another colour."""
    spans = [origin.span if (origin := profile.origins.get(key)) else None for profile in (reference, material)]
    return key in _FOR_ANY_MATERIAL or (reference.built_in == material.built_in and spans[0] == spans[1])


def _with_settings(material: Material, source: Material, keys: Sequence[str]) -> Material:
    dropped = [name for name, setting in material.settings().items() if set(keys) & set(setting.replaced_by)]
    origins = {name: origin for name, origin in material.origins.items() if name not in dropped}
    material = replace(material, origins=origins | {key: source.origins[key] for key in keys})
    return material.overridden(dict.fromkeys(dropped) | {key: getattr(source, key) for key in keys})


def _not_applied(key: str, body: BlockBody, names: Sequence[str], own: str | None) -> Diagnostic:
    span, help = body.keys[key].key.span, f"set it in the material: `material mine extends ... {{ {key} = ... }}`"
    if own is None:
        raise fail(
            Code.INCOMPATIBLE, f"the parts are of unlike materials, and `{key}` cannot suit all", span, help=help
        )
    message = f"this `{key}` is for `{own}`, and not for {listing(names)}"
    return Diagnostic(Code.NOT_FOR_MATERIAL, message, span, "each material keeps its own", help)


def unbuilt_parts(parts: Sequence[Part], targets: Sequence[Target]) -> Iterator[Diagnostic]:
    built = {part.name for target in targets for part in target.parts}
    for part in parts if targets else ():
        if part.name not in built:
            help = "add it to a target's `parts`, or remove it"
            yield Diagnostic(Code.UNBUILT_PART, f"no target builds `{part.name}`", part.span, help=help)
