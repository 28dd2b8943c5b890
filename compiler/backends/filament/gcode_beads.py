"""Reads the beads of simulated G-code by layers, with what the slicer's comments say of them."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from ...checks import bead_rests
from ...checks.bead_checks import BeadLayer
from ...geometry.core.arrays import Floats
from .simulator import OFFSET, Replay

# As PrusaSlicer, OrcaSlicer, Bambu Studio and Cura write them.
_LAYER = re.compile(rb"\n;(?:LAYER_CHANGE|LAYER:| CHANGE_LAYER)")
_ROLE = re.compile(rb"\n;(?:TYPE:| FEATURE: )([^\r\n]*)")
_HEIGHT = re.compile(rb"\n;(?:HEIGHT:| LAYER_HEIGHT: )(\d*\.?\d+)")
_WIDTH = re.compile(rb"\n;(?:WIDTH:| LINE_WIDTH: )(\d*\.?\d+)")
_OBJECT = re.compile(rb"\n;(?: printing object |MESH:| stop printing object[^\r\n]*)([^\r\n]*)")

_NO_BEAD = -1
_KINDS = (
    (("custom", "ironing"), _NO_BEAD),
    (("support",), bead_rests.SUPPORT),
    (("skirt", "brim", "tower"), bead_rests.ADHESION),
    (("bridge",), bead_rests.BRIDGE),
    (("internal infill", "sparse infill"), bead_rests.SPARSE),
)
_WIDTHS, _HEIGHTS = (0.05, 3.0), (0.01, 2.0)
_USUAL_WIDTH = 0.45  # in a file that does not say
_THICKEST = 0.36  # of the layers of such a file, unless most are thicker
_LARGEST = 2500.0  # mm from the origin
_LONGEST_LAYER, _LONGEST = 2e6, 2e8  # mm of bead
_MOST_PIXELS = 2e9  # mm2, summed over the layers


class Unchecked(Exception):
    """Why a file's beads cannot be checked."""


def _kind(role: bytes) -> int:
    name = role.decode(errors="replace").strip().lower()
    kinds = (kind for words, kind in _KINDS if any(word in name for word in words))
    return bead_rests.SPARSE if name == "fill" else next(kinds, bead_rests.PLAIN)


class FileBeads:
    def __init__(self, text: bytes, run: Replay, origin: Sequence[float] = (0, 0)) -> None:
        """`origin` is the plate's corner, in the file's coordinates."""
        laying = np.flatnonzero(run.laying)
        offsets, ends = run.moves[laying, OFFSET], run.moves[laying, :3] - [*origin, 0]
        starts, names = ends - run.steps[laying], dict[bytes, int]()

        def stated(pattern: re.Pattern[bytes], value: Callable[[bytes], float], default: float) -> Floats:
            """For each bead, what the last such comment before it says."""
            found = [(match.start(), match[1]) for match in pattern.finditer(text)]
            values = {word: value(word) for word in dict.fromkeys(word for _, word in found)}
            table = np.array([default, *(values[word] for _, word in found)], float)
            return np.asarray(table[np.searchsorted([start for start, _ in found], offsets)])

        def owner(name: bytes) -> int:
            return -1 if name.strip() in (b"", b"NONMESH") else names.setdefault(name.strip(), len(names))

        kinds, owners = stated(_ROLE, _kind, bead_rests.UNMARKED), stated(_OBJECT, owner, -1)
        widths, heights = stated(_WIDTH, float, _USUAL_WIDTH), stated(_HEIGHT, float, np.nan)
        self.labels = ["".join(filter(str.isprintable, name.decode(errors="replace")))[:80] for name in names]
        if marks := [match.start() for match in _LAYER.finditer(text)]:
            layers = np.searchsorted(marks, offsets) - 1
        elif (starts[:, 2] != ends[:, 2]).mean() > 0.5:
            raise Unchecked("its beads rise as they go, and it does not mark its layers")
        else:
            layers = np.cumsum(np.diff(np.round(ends[:, 2], 3), prepend=ends[0, 2]) != 0)
        kept = (layers >= 0) & (kinds != _NO_BEAD)
        self._beads = np.column_stack([starts[:, :2], ends[:, :2], np.clip(widths, *_WIDTHS), heights, kinds, owners])[
            kept
        ]
        self._indices, firsts = np.unique(layers[kept], return_index=True)
        self._edges = np.append(firsts, len(self._beads))
        self._tops = np.maximum.reduceat(ends[kept, 2], firsts) if len(firsts) else np.empty(0)
        if len(firsts):
            self._check_size()
            self._fill_heights()

    def _check_size(self) -> None:
        beads = self._beads
        lengths = np.add.reduceat(np.abs(beads[:, 2:4] - beads[:, :2]).sum(axis=1), self._edges[:-1])
        area = np.ptp(beads[:, 0:4:2]) * np.ptp(beads[:, 1:4:2])
        too_long = lengths.max() > _LONGEST_LAYER or lengths.sum() > _LONGEST
        if np.abs(beads[:, :4]).max() > _LARGEST or too_long or area * len(lengths) > _MOST_PIXELS:
            raise Unchecked("it is too large")

    def _fill_heights(self) -> None:
        """Where no comment gives a height, it is the step from the layer before, unless that is unlike the others."""
        steps = np.diff(self._tops, prepend=0.0)
        steps = np.where(steps > 0, steps, self._tops)  # an object that starts again from the bed
        guessed = np.minimum(steps, max(_THICKEST, 1.6 * float(np.median(steps)))).repeat(np.diff(self._edges))
        heights = self._beads[:, bead_rests.HEIGHT]
        heights[:] = np.clip(np.where(np.isnan(heights), guessed, heights), *_HEIGHTS)

    def layers(self) -> Iterator[BeadLayer]:
        for index, top, (first, end) in zip(
            self._indices.tolist(), self._tops.tolist(), pairwise(self._edges.tolist())
        ):
            yield BeadLayer(index, round(top, 4), self._beads[first:end])
