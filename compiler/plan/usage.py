"""What a plan's plates weigh and cost."""

from collections import Counter
from collections.abc import Iterable, Mapping
from math import prod

from ..ir.job import Target
from ..ir.plan import Plate, TargetPlan


def grams_on(plan: TargetPlan, plates: Iterable[Plate]) -> dict[str, float]:
    """By material. A constituent weighs by its own. Everything else, supports included, weighs by the target's."""
    own, bound, volumes = plan.target.material, dict(plan.target.materials), dict[str, float]()
    parts, oversize = {part.part.name: part for part in plan.parts}, prod(own.oversize)
    volumes[own.name] = 0.0
    for plate in plates:
        volumes[own.name] += plate.material_volume or 0.0
        for name, copies in Counter(placement.part for placement in plate.placements).items():
            if plate.material_volume is None:
                volumes[own.name] += copies * (parts[name].volume * oversize + parts[name].support_volume)
            for constituent, volume in parts[name].details.get("constituents_mm3", {}).items():
                material = bound.get(constituent, own).name
                volumes[material] = volumes.get(material, 0.0) + copies * volume
                volumes[own.name] -= copies * volume
    materials = plan.target.all_materials
    return {name: volume * materials[name].density for name, volume in volumes.items()}


def cost_of(target: Target, grams: Mapping[str, float], seconds: float) -> float | None:
    """Of what has a price or a rate. None if nothing has."""
    materials = target.all_materials
    amounts = [(materials[name].price, mass) for name, mass in grams.items()] + [(target.machine.rate, seconds)]
    costs = [price * amount for price, amount in amounts if price is not None]
    return max(sum(costs), 0.0) if costs else None


def unpriced(target: Target) -> list[str]:
    """What a cost leaves out."""
    names = [f"material {name}" for name, material in target.all_materials.items() if material.price is None]
    return [f"machine {target.machine.name}"] * (target.machine.rate is None) + sorted(names)
