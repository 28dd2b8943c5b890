"""Machines that sweep a head of nozzles over each layer."""

import numpy as np

from ..diagnostics import limits
from ..geometry.core.arrays import Floats
from ..geometry.core.mesh import Mesh
from ..geometry.spatial.vertical_rays import floors_under
from ..ir.job import Target
from ..ir.processes.jet import JetMachine, JetMaterial
from ..ir.settings import Basis
from .model import IN_POWDER, Amount, Footing, Model, OwnSupports, Parameters, SizeStep, SupportRules, Work

_SAMPLES = 2000
_SCATTER = 1.324717957244746 ** -np.arange(1.0, 3.0)  # multiples of these fill a square evenly


def materials_of(target: Target) -> dict[str, JetMaterial]:
    """By constituent. A part with no composition is one constituent, named after the target's material."""
    graded = target.parts and all(part.composition for part in target.parts)
    plain = {} if graded else {target.material.name: target.material}
    return {name: each for name, each in (dict(target.materials) | plain).items() if isinstance(each, JetMaterial)}


def loaded(target: Target) -> list[JetMaterial]:
    """The distinct materials, in the order of the head's inputs."""
    return list({each.name: each for each in materials_of(target).values()}.values())


class JetModel(Model):
    def __init__(self, target: Target, thicknesses: tuple[float, ...]) -> None:
        super().__init__(target, thicknesses)
        assert isinstance(target.machine, JetMachine)
        self.machine = target.machine
        self.stacks = self.machine.medium == "binder"
        self.swath = self.machine.swath or self.machine.bank(len(loaded(target))) * self.machine.pel[1]

    @property
    def size_step(self) -> SizeStep:
        return SizeStep("pixel", "a pixel", max(self.machine.pel), max(self.machine.pel))

    @property
    def smallest_body(self) -> float:
        return float(max(*self.machine.pel, self.thicknesses[0]))

    def seconds(self, thickness: float, work: Work, parameters: Parameters) -> Amount:
        # The mean width of a convex section is its perimeter over pi (Cauchy).
        machine, passes = self.machine, work.perimeter / np.pi / self.swath + work.layers
        sweeping = work.area / self.swath / machine.head_speed
        return work.layers * machine.recoat_time + passes * machine.pass_time + sweeping

    def output_size(self, work: Work, parameters: Parameters, extents: Floats) -> dict[limits.Limit, float]:
        pels = np.prod(extents[:, :2] / self.machine.pel, axis=1)
        limits.PIXELS.check(pels.max(), f"target `{self.target.name}`", self.target.span)
        return {limits.VOXELS: pels @ np.maximum(extents[:, 2] / self.thicknesses[0], self.machine.least_layers)}

    def layer_settings(self, thickness: float, parameters: Parameters) -> dict[str, float]:
        return {}

    @property
    def time_basis(self) -> Basis:
        return min(self.machine.basis("head_speed", "pass_time", "recoat_time"), Basis.DERIVED)

    @property
    def support_rules(self) -> SupportRules:
        return SupportRules(
            overhang_angle=self.target.material.overhang_angle,
            reach=self.target.material.critical_distance,
            lift=0.0,
            border=0.0,
            pillar_diameter=self.machine.pel[1],
            trap_cost=0.0,
            peel_cost=0.0,
            structure=IN_POWDER if self.stacks else OwnSupports(_on_support_material),
        )


def _on_support_material(mesh: Mesh, rotation: Floats) -> Footing:
    return Footing(space_beneath(mesh, rotation))


def space_beneath(mesh: Mesh, rotation: Floats) -> float:
    """The volume that support material fills: all the air that has some of the part above it."""
    shadows = np.cumsum(np.maximum(-(mesh.normals @ rotation[2]), 0) * mesh.areas)
    steps = np.arange(_SAMPLES) + 0.5
    chosen = np.searchsorted(shadows, steps / _SAMPLES * shadows[-1])
    shares = steps[:, None] * _SCATTER % 1
    u, v = np.where(shares.sum(axis=1, keepdims=True) > 1, 1 - shares, shares).T[..., None]
    a, b, c = (mesh.vertices[mesh.triangles[chosen]] @ rotation.T).transpose(1, 0, 2)
    points, plate = a + u * (b - a) + v * (c - a), (mesh.vertices @ rotation[2]).min()
    gaps = points[:, 2] - np.maximum(floors_under(mesh, rotation, points)[0], plate)
    return float(np.round(np.maximum(gaps, 0).mean(), 9) * shadows[-1])
