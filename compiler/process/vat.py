"""What the machines that cure a vat of resin share."""

from ..ir.job import Target
from ..ir.processes.vat import VatMachine
from .model import SupportRules, TreeSupports


def vat_rules(target: Target, machine: VatMachine, peel_cost: float = 0.0) -> SupportRules:
    reach = target.material.critical_distance
    return SupportRules(
        overhang_angle=target.material.overhang_angle,
        reach=reach,
        lift=machine.support_lift if target.supports else 0.0,
        border=max(0.7 * reach, machine.support_diameter) if target.supports else 0.0,
        pillar_diameter=machine.support_diameter,
        trap_cost=machine.trap_cost,
        peel_cost=peel_cost,
        structure=TreeSupports(machine.support_tip, machine.support_load, machine.raft_thickness),
    )
