"""Slices a plate into the outlines of its layers. Copies of a part are sliced once."""

from collections import defaultdict

import numpy as np

from ...compiled.kernels import kernel
from ...diagnostics import Code, SffError, fail
from ...geometry.core.arrays import Floats
from ...geometry.core.mesh import Mesh
from ...geometry.core.tolerances import FIT_SLACK
from ...geometry.slicing.section import OpenSection, Sections
from ...ir.machines import Machine
from ...ir.plan import Plate
from ...passes.build import Build
from ...passes.candidates.slice_heights import compensated, cut_heights


class Slices:
    def __init__(self, build: Build, plate: Plate) -> None:
        self.build, self.plate, self.machine = build, plate, build.plan.target.machine
        self.thicknesses = np.array(plate.thicknesses)
        self.tops = np.round(np.cumsum(self.thicknesses), 6)
        shifts = defaultdict(list)
        for each in plate.placements:
            shifts[each.part, each.rotation, each.shift[2]].append((*each.shift[:2], 0.0))
        self.placed: list[tuple[Mesh, Floats]] = []
        self._sections: list[tuple[Sections, Floats, Machine]] = []
        for (part, rotation, lift), places in shifts.items():
            mesh = build.bodies[part].transformed(np.array(rotation), np.array([0, 0, lift]))
            self.placed += [(mesh, np.array(place)) for place in places]
            machine = build.model_for(part).target.machine
            heights = cut_heights(build.solids[part].mesh, np.array(rotation[2]), lift, self.thicknesses, machine)
            self._sections.append((Sections(mesh, heights), np.array(places), machine))
        corners = np.concatenate([mesh.bounds + shift for mesh, shift in self.placed])
        self.bounds = np.array([corners.min(axis=0), corners.max(axis=0)])
        self.bounds[:, :2] += np.array([[-1], [1]]) * max(machine.growth for _, _, machine in self._sections)
        if (self.bounds[0] < -FIT_SLACK).any() or (
            self.bounds[1] > np.add(self.machine.build_volume, 2 * FIT_SLACK)
        ).any():
            raise fail(
                Code.DOES_NOT_FIT, f"`{plate.file}` reaches outside `{self.machine.name}`", build.plan.target.span
            )

    def __len__(self) -> int:
        return len(self.tops)

    def offset(self, layer: int) -> float:
        """How far the outlines of a layer stand outside the section of the placed parts, at most."""
        return max(machine.compensation(layer) for _, _, machine in self._sections)

    def outlines(self, layers: range) -> list[Floats]:
        """Each layer's directed segments, in mm on the plate."""
        cuts = [
            [self._copies(each, layer, shifts, machine) for layer, each in zip(layers, sections.cut(layers))]
            for sections, shifts, machine in self._sections
        ]
        return [np.concatenate(parts) if len(parts) > 1 else parts[0] for parts in zip(*cuts)]

    def _copies(self, segments: Floats, layer: int, shifts: Floats, machine: Machine) -> Floats:
        try:
            segments = compensated(segments, layer, machine)
        except OpenSection as gap:
            raise self.open_section(layer, gap.x + shifts[0, 0], gap.y + shifts[0, 1]) from None
        return _shifted(segments, shifts)

    def open_section(self, layer: int, x: float, y: float) -> SffError:
        message = f"the outline of layer {layer + 1} of `{self.plate.file}` is open near x = {x:.2f}, y = {y:.2f} mm"
        return fail(Code.OPEN_SECTION, message, self.build.plan.target.span, help="mend the part's mesh there")


@kernel
def _shifted(segments: Floats, shifts: Floats) -> Floats:
    copies = np.empty((len(shifts) * len(segments), 4))
    for copy in range(len(shifts)):
        for index in range(len(segments)):
            for column in range(4):
                copies[copy * len(segments) + index, column] = segments[index, column] + shifts[copy, column & 1]
    return copies
