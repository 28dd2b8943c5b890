"""A target of several materials is planned as a batch for each. plan.json joins them, and its readers split them again.

The joined target has all the parts and plates, the sums of time, mass and cost, and otherwise the first batch's keys.
`batches` holds each material's own keys, and a plate's `material` says which batch it and its parts belong to.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..ir.job import Target, batch_name, spec_name
from ..ir.settings import Basis
from .schema import Document
from .totals import with_totals

_SHARED = ("machine", "file_format", "supports", "default_goals", "methods")
_WHOLE = ("material", "parts", "plates", "totals", "budgets", "batches")
_SUMS = ("time_s", "model_time_s", "material_mm3", "material_g", "cost")
_COMPARED = ("parameters", "layer_settings")  # of a batch. The rest repeats the plates, or describes the search


def joined(plan: Document) -> Document:
    """With the totals."""
    groups: dict[str, dict[str, Document]] = {}
    for name, target in plan["targets"].items():
        groups.setdefault(spec_name(name), {})[name] = target
    plan = plan | {"targets": {name: _joined_target(list(group.values())) for name, group in groups.items()}}
    if "inputs" in plan:
        given = plan["inputs"]["targets"]
        inputs = {name: _joined_inputs(group, given) for name, group in groups.items()}
        plan["inputs"] = plan["inputs"] | {"targets": inputs}
    return with_totals(plan)


def _joined_target(batches: Sequence[Document]) -> Document:
    if len(batches) == 1:
        return batches[0]

    def values(key: str) -> list[Any]:
        return [batch[key] for batch in batches if key in batch]

    target = batches[0] | {key: round(sum(values(key)), 4) for key in _SUMS if values(key)}
    for key in ("time_basis", "density_basis"):
        target |= {key: min(values(key), key=lambda word: Basis[word.upper()])} if values(key) else {}
    if intervals := values("time_interval_s"):
        target["time_interval_s"] = [sum(ends) for ends in zip(*intervals)]
    if unpriced := values("unpriced"):
        target["unpriced"] = sorted({name for names in unpriced for name in names})
    if kept := values("kept"):
        target["kept"] = _joined_kept(kept)
    return target | {
        "findings": [finding for findings in values("findings") for finding in findings],
        "parts": dict(sorted(item for parts in values("parts") for item in parts.items())),
        "plates": [plate for plates in values("plates") for plate in plates],
        "batches": {
            batch["material"]: {key: value for key, value in batch.items() if key not in (*_SHARED, *_WHOLE)}
            for batch in batches
        },
    }


def _joined_kept(records: Sequence[Document]) -> Document:
    return {
        **{key: sorted(name for record in records for name in record[key]) for key in ("poses", "places")},
        **{key: all(record[key] for record in records) for key in ("layers", "parameters")},
        "not_kept": {what: reason for record in records for what, reason in record["not_kept"].items()},
    }


def _joined_inputs(batches: Mapping[str, Document], inputs: Document) -> Document:
    first, *others = batches
    own: Document = inputs.get(first, {})
    if not others:
        return own
    named = {batches[name]["material"]: inputs[name] for name in others if name in inputs}
    sources = {f"batches {name}": batch.get("sources", {}).get("material") for name, batch in named.items()}
    return own | {
        "batches": {name: batch["material"] for name, batch in named.items()},
        "sources": own.get("sources", {}) | {slot: source for slot, source in sources.items() if source},
    }


def split(plan: Document) -> Document:
    """With a target for each batch, named as the planner names it."""
    targets, inputs = {}, dict(plan.get("inputs", {}).get("targets", {}))
    for name, target in plan["targets"].items():
        if "batches" not in target:
            targets[name] = target
            continue
        whole = inputs.pop(name, None)
        for material in target["batches"]:
            targets[batch_name(name, material)] = _batch(target, material)
            if whole:
                inputs[batch_name(name, material)] = _batch_inputs(whole, material)
    return plan | {"targets": targets} | ({"inputs": plan["inputs"] | {"targets": inputs}} if "inputs" in plan else {})


def _batch(target: Document, material: str) -> Document:
    plates = [plate for plate in target["plates"] if plate["material"] == material]
    placed = {placement["part"] for plate in plates for placement in plate["placements"]}
    parts = {name: part for name, part in target["parts"].items() if name in placed}
    shared = {key: target[key] for key in _SHARED if key in target}
    batch: Document = shared | target["batches"][material] | {"material": material, "parts": parts, "plates": plates}
    # What the checks found while the files were written is listed only for the whole target.
    files, planned = {plate["file"] for plate in plates}, batch.get("findings", [])
    checked = [found for found in target.get("findings", []) if found.get("plate") in files and found not in planned]
    return batch | {"findings": [*planned, *checked]}


def _batch_inputs(whole: Document, material: str) -> Document:
    sources = whole.get("sources", {})
    own = {key: value for key, value in whole.items() if key != "batches"}
    if material not in whole.get("batches", {}):
        return own | {"sources": {slot: source for slot, source in sources.items() if not slot.startswith("batches ")}}
    own.pop("materials", None)  # parts with a composition are all in the first batch
    slots = {"machine": "machine", "material": f"batches {material}"}
    sources = {kind: sources[slot] for kind, slot in slots.items() if slot in sources}
    return own | {"material": whole["batches"][material], "sources": sources}


def split_like(plan: Document, targets: Iterable[Target]) -> Document:
    """Named as a job's batches are, even where a target has since gained its second material, or lost it."""
    plan, names = split(plan), {(spec_name(target.name), target.material.name): target.name for target in targets}
    renamed = {
        name: names.get((spec_name(name), batch.get("material")), name) for name, batch in plan["targets"].items()
    }
    inputs = {renamed.get(name, name): batch for name, batch in plan["inputs"]["targets"].items()}
    batches = {renamed[name]: batch for name, batch in plan["targets"].items()}
    return plan | {"targets": batches, "inputs": plan["inputs"] | {"targets": inputs}}


def materials_of(target: Document) -> list[str]:
    return list(target["batches"]) if "batches" in target else [target.get("material", "")]


def comparable(plan: Document, other: Document, later: Document) -> Document:
    """For a diff: each target leads with a material that `other` has too, and its `batches` are only the rest.

    `later` is whichever of the two came later. Its order decides, so that both lead with the same.
    """
    if not any("batches" in target for side in (plan, other) for target in side["targets"].values()):
        return plan
    leads = set()
    for name in plan["targets"].keys() & other["targets"].keys():
        both = set(materials_of(plan["targets"][name])) & set(materials_of(other["targets"][name]))
        leads |= {batch_name(name, lead) for lead in [m for m in materials_of(later["targets"][name]) if m in both][:1]}
    apart = split(plan)
    whole = joined(apart | {"targets": dict(sorted(apart["targets"].items(), key=lambda item: item[0] not in leads))})
    targets = {}
    for name, target in plan["targets"].items():
        _, *others = whole["targets"][name].get("batches", {"": {}}).items()
        batches = {material: {key: batch[key] for key in _COMPARED if key in batch} for material, batch in others}
        targets[name] = target | whole["targets"][name] | {"plates": target["plates"], "batches": batches}
    if "inputs" in whole:
        inputs = {name: {"batches": {}} | target for name, target in whole["inputs"]["targets"].items()}
        whole["inputs"] = whole["inputs"] | {"targets": inputs}
    return whole | {"targets": targets}
