"""Follows the gaps of a part's layers while they are drawn for islands, to tell whether any pocket is sealed."""

from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats, Ints
from ...geometry.core.topology import components
from ...geometry.slicing import run_sets

SOLID = 128  # the grey from which a pixel seals


class Gaps(NamedTuple):
    """The pieces of a layer that are not solid. Piece 0 is the open vat."""

    sizes: Floats  # in pixels
    links: Ints  # (2, n): pieces of this layer, and those of the layer below that they touch

    @staticmethod
    def of(own: run_sets.Pieces, below: run_sets.Pieces | None) -> "Gaps":
        links = np.array(run_sets.contacts(own, below), np.int64) if below else np.zeros((2, 0), np.int64)
        return Gaps(own.sizes(), links)


def gap_pieces(solid: Ints) -> run_sets.Pieces:
    return run_sets.pieces_of(run_sets.complement(solid), diagonal=False)


def pockets_of(layers: list[Gaps]) -> list[Ints]:
    """For each layer, the pocket that each of its gaps belongs to. Pocket 0 is the open vat."""
    starts = np.cumsum([0, *(len(gaps.sizes) for gaps in layers)])
    links = [gaps.links + starts[[index, index - 1], None] for index, gaps in enumerate(layers)]
    return np.split(components(int(starts[-1]), *np.concatenate(links, axis=1)), starts[1:-1])


def largest_pocket(layers: list[Gaps], pixel_volumes: Floats) -> float:
    """The volume of the largest that never opens to the vat."""
    volumes = np.concatenate([gaps.sizes * volume for gaps, volume in zip(layers, pixel_volumes)])
    return float(np.bincount(np.concatenate(pockets_of(layers)), volumes)[1:].max(initial=0))
