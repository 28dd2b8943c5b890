"""The `totals` of plan.json, which only add up what its targets and plates say."""

from collections.abc import Sequence

from .schema import Document


def with_totals(plan: Document) -> Document:
    """For the job and for each target, and within those for each material."""
    targets = {name: target | {"totals": totals_of([target])} for name, target in plan["targets"].items()}
    return (
        {"format": plan["format"], "totals": {}}
        | plan
        | {"totals": totals_of(list(targets.values())), "targets": targets}
    )


def totals_of(targets: Sequence[Document]) -> Document:
    by_material: dict[str, list[Document]] = {}
    for target in targets:
        for material, batch in target.get("batches", {target.get("material", ""): target}).items():
            plates = [plate for plate in target["plates"] if plate.get("material", material) == material]
            by_material.setdefault(material, []).append(batch | {"plates": plates})
    materials = {
        material: {key: batches[0][key] for key in ("colour",) if key in batches[0]} | _summed(batches)
        for material, batches in by_material.items()
    }
    return _summed([batch for batches in by_material.values() for batch in batches]) | {"materials": materials}


def _summed(batches: Sequence[Document]) -> Document:
    """`cost` is null where nothing has a price, and `unpriced` names what a cost leaves out."""
    plates = [plate for batch in batches for plate in batch["plates"]]
    costs = [batch["cost"] for batch in batches if "cost" in batch]
    unpriced = sorted({name for batch in batches for name in batch.get("unpriced", ())})
    return {
        "pieces": sum(len(plate["placements"]) for plate in plates),
        "plates": len(plates),
        "time_s": round(sum(batch["time_s"] for batch in batches), 1),
        "material_g": round(sum(batch.get("material_g", 0) for batch in batches), 2),
        "cost": round(sum(costs), 4) if costs else None,
        **({"unpriced": unpriced} if costs and unpriced else {}),
    }
