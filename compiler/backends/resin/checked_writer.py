"""Runs the layer checks while a resin file is written, and leaves a probe file for `sff verify`."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...checks.findings import Findings, Judgement, Likeness, Owners
from ...checks.layer_checks import Checks, Limits
from ...diagnostics import Report, Span
from ...geometry.core.arrays import dots, heights_along
from ...geometry.core.tolerances import CUT_NUDGE
from ...geometry.slicing.pixel_grid import Grid
from ...geometry.slicing.section import encloses
from ...geometry.spatial.surface_sampling import sample_surface
from ...ir.processes.sinter import SinterMachine
from ...ir.processes.vat import LaserMachine, MaskMachine
from ...process.mask import display_of
from ...toolpaths.core.slices import Slices
from ..measuring.survey import survey_of
from ..output.build_folder import StagingDir
from .record import Record, Terms, write_record

_MARKS = 256
_POWDER_PITCH = 0.1  # about two grains. It is finer where the least wall or gap would be under three pixels
_FINEST = 0.005  # pitch at which the rows of a boundless grid still fit their stride


class LayerChecker(Checks):
    """A writer passes each range's images to `survey`, each result in order to `add`, and then calls `finish`."""

    def __init__(self, slices: Slices, *, on_display: bool) -> None:
        machine, self._slices = slices.machine, slices
        width, depth, height = machine.build_volume
        if isinstance(machine, MaskMachine):
            pitches = display_of(machine).pitch
            self._pitch, self._allowance, wall = float(pitches.min()), float(pitches.max()), machine.thinnest_wall
        elif isinstance(machine, SinterMachine):
            self._allowance, wall = machine.beam_diameter / 2, machine.thinnest_wall
            self._pitch = min(
                [_POWDER_PITCH, *(max(size / 3, _POWDER_PITCH / 5) for size in (wall, machine.narrowest_gap) if size)]
            )
        else:
            assert isinstance(machine, LaserMachine)
            self._pitch, self._allowance, wall = machine.beam_diameter / 4, machine.beam_diameter / 2, 0.0
        # Nothing can be lit beyond a display, so there the sign is light in its outermost pixels.
        edge = -2 * self._allowance
        if on_display and machine.margin >= 2 * self._allowance:
            edge = self._allowance
        self._pitch = max(self._pitch, _FINEST)
        grid = display_of(machine) if on_display and isinstance(machine, MaskMachine) else Grid.boundless(self._pitch)
        limits = Limits(wall, (edge, edge, width - edge, depth - edge), height + 1e-3)
        if isinstance(machine, SinterMachine):
            limits = replace(
                limits, gap=machine.gap, narrowest_gap=machine.narrowest_gap, overdraw=2 * machine.beam_offset
            )
        super().__init__(grid, slices.tops, slices.thicknesses, limits)

        self._copies = Counter(each.part for each in slices.plate.placements)
        self._parts = [each for each in slices.build.plan.parts if each.part.name in self._copies]
        bodies = {name: slices.build.bodies[name] for name in self._copies}
        self.owners = Owners(
            {name: Likeness(each.bounds, sample_surface(each, each.areas, _MARKS)[1]) for name, each in bodies.items()},
            [(e.part, np.r_[np.c_[e.rotation, e.shift], [[0, 0, 0, 1]]]) for e in slices.plate.placements],
        )

    def finish(self, staging: StagingDir, report: Report) -> None:
        """Report the findings. An error ends the build, and so leaves the earlier one in place."""
        target, file = self._slices.build.plan.target, self._slices.plate.file
        hollowed = tuple(each.part.name for each in self._parts if each.part.hollow)
        bare = tuple(each.part.name for each in self._parts if not target.for_part(each.part).supports)
        has_supports = len(bare) < len(self._parts)
        judgement = Judgement(has_supports, hollowed, tuple(self._modelled_pockets(hollowed)), bare * has_supports)
        spans: dict[str | None, Span] = {each.part.name: each.part.span for each in self._parts}
        report.drop_forecasts(target.name)
        report.add(*Findings(self, self.owners, judgement).diagnostics(file, spans))
        report.stop_on_errors()
        write_record(self._record(judgement), staging, file)

    def _modelled_pockets(self, hollowed: tuple[str, ...]) -> Iterator[tuple[float, float, float]]:
        """The places of the sealed pockets that lie in no hollowed part's material as it was drawn."""
        drawn = [(self._slices.build.solids[part].mesh, at) for part, at in self.owners.placements if part in hollowed]
        for pocket in (found for found in self.findings if found.kind == "sealed" and drawn):
            top = float(self.tops[pocket.layer])
            point = np.array([pocket.x, pocket.y, top - self.thicknesses[pocket.layer] / 2 - CUT_NUDGE])
            own = ((mesh, np.linalg.solve(matrix[:3, :3], point - matrix[:3, 3])) for mesh, matrix in drawn)
            if not any(encloses(mesh, at) for mesh, at in own):
                yield round(pocket.x, 3), round(pocket.y, 3), top

    def _record(self, judgement: Judgement) -> Record:
        build, machine, allowance = self._slices.build, self._slices.machine, self._allowance
        survey, thickest = survey_of(self._slices, allowance), float(self.thicknesses.max())
        volume = slack = 0.0
        for each in self._parts:
            name, body = each.part.name, build.bodies[each.part.name]
            moved = float(np.abs(survey.parts[name].offsets).max())
            level = float(dots(np.abs(heights_along(body.normals, np.array(each.stance.up))), body.areas))
            doubt = level * thickest / 2 + body.areas.sum() * (allowance / 4 + moved) + each.support_volume / 2
            volume, slack = volume + self._copies[name] * body.volume, slack + self._copies[name] * float(doubt)
        whole = sum(build.bodies[each.part.name].volume * each.part.copies for each in build.plan.parts)
        own_template = bool(getattr(machine, "template", None))
        terms = Terms(self._pitch, build.plan.material_volume, volume / whole, slack, own_template)
        likenesses = dict(self.owners.likenesses)
        return Record(terms, self.limits, judgement, np.array(self.areas), likenesses, survey)
