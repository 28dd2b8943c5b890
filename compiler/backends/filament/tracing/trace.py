"""One plate's toolpaths as the plan, the writer and the report ask for them."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from ....diagnostics import Code, fail
from ....geometry.core.arrays import Floats
from ....ir.plan import Plate
from ....passes.build import Build
from ....process.extrusion import ExtrusionModel
from ....toolpaths.filament.gradients import shares_of
from ....toolpaths.filament.moves import FED, MIX, ROLE
from ....toolpaths.filament.plates.lone_part import LonePart, ThinFeature
from ....toolpaths.filament.plates.plate_paths import SHARED, RoutedLayer
from ....toolpaths.filament.strokes import Role
from ....toolpaths.filament.tally import Tally
from ..start_end_code import Course, guessed_extent, plate_code, start_code
from .mending import checked_and_mended
from .part_traces import Piece, faults_of, spliced
from .spool import Spool, SpoolFile


class Trace:
    """Its layers, with their totals and its faults."""

    def __init__(self, build: Build, plate: Plate, source: LonePart | list[Piece]) -> None:
        assert isinstance(build.model, ExtrusionModel)
        model, count = build.model, len(plate.placements)
        start = start_code(model, guessed_extent(model, plate))
        self.thin: dict[str, ThinFeature] = {}  # by part
        self.seconds, self._courses = _draw_seconds(model), list[Course]()
        self.by_input, self.first_mix = np.zeros(model.machine.inputs), 0.0
        self._tallies = [Tally.empty() for _ in range(count + 1)]  # the last is shared
        self._layers: Sequence[RoutedLayer]
        if isinstance(source, LonePart):
            self._layers, self.faults, _ = checked_and_mended(source.paths, partial(source.layers, start.position))
            self.thin |= {plate.placements[0].part: source.thin} if source.thin else {}
            self._count_in(self._layers, (0, SHARED))
        else:
            self._splice(build, plate, source, start.position)
        for layer in self._layers if model.machine.inputs > 1 else ():
            self._count_mixes(layer.moves[layer.moves[:, ROLE] > 0])
        self.by_role = np.array([tally.filament for tally in self._tallies])
        self.boxes = np.array([tally.box() for tally in self._tallies]).clip(0, model.machine.build_volume[:2])
        for placement, laid in zip(plate.placements, self.by_role[:, : Role.SKIRT].sum(axis=1)):
            if not laid:
                part = build.part(placement.part)
                message = f"`{part.name}` is too small for a single bead of `{model.machine.name}`"
                raise fail(Code.TOO_THIN, message, part.span, help="check its `units`, or scale it")
        self.count, self.code = len(self._layers), plate_code(model, self._courses, self._first_box())
        self.seconds += sum(piece.seconds for piece in self.code.pieces)
        self.filament = float(self.by_role.sum()) + sum(piece.filament for piece in self.code.pieces)

    def _splice(self, build: Build, plate: Plate, pieces: list[Piece], position: Floats) -> None:
        self._layers = layers = spliced(build, plate, pieces)
        self._count_in(layers.sketched(position), (SHARED,))
        if len(self.by_input) > 1:
            self._layers = spool = Spool[RoutedLayer](SpoolFile())
            for layer in layers.led(iter(layers)):
                spool.append(layer)
        for index, (placement, (trace, shift)) in enumerate(zip(plate.placements, pieces)):
            self._tallies[index] = trace.sketches.tally.moved(shift)
            if trace.thin:
                moved = trace.thin._replace(position=trace.thin.position + np.append(shift, 0))
                self.thin.setdefault(placement.part, moved)
        self.faults = faults_of(pieces, self._layers)

    def _count_in(self, layers: Iterable[RoutedLayer], owners: tuple[int, ...]) -> None:
        """Only the moves of some `owners` are tallied."""
        for layer in layers:
            moves, self.seconds = layer.moves, self.seconds + layer.seconds
            self._courses.append(
                Course(layer.thickness, moves[:, FED].sum(), moves[0, :3].copy(), moves[-1, :3].copy())
            )
            for owner, first, end in layer.stretches:
                if owner in owners:
                    self._tallies[owner].add(moves[first:end])

    def _count_mixes(self, beads: Floats) -> None:
        if len(beads):
            self.by_input += beads[:, FED] @ shares_of(beads[:, MIX], len(self.by_input))
            self.first_mix = self.first_mix or float(beads[0, MIX])

    def _first_box(self) -> Floats:
        """Round the beads of the first layer that has any."""
        moves = next(layer.moves for layer in self._layers if layer.stretches)
        beads = np.flatnonzero(moves[:, ROLE])
        points = moves[np.r_[beads - 1, beads], :2]
        return np.array([points.min(axis=0), points.max(axis=0)])

    def layers(self) -> Iterator[RoutedLayer]:
        return iter(self._layers)

    def some_layers(self, layers: range) -> Sequence[RoutedLayer]:
        """Any thread may ask."""
        return self._layers[layers.start : layers.stop]

    def layer(self, index: int) -> RoutedLayer:
        return self._layers[index]

    @property
    def supports(self) -> Floats:
        """The filament that each placement's supports take."""
        return np.asarray(self.by_role[:SHARED, Role.SUPPORT_MATERIAL :].sum(axis=1))


def _draw_seconds(model: ExtrusionModel) -> float:
    return model.machine.retraction / model.machine.retraction_speed
