"""The runs of an experiment that a quadratic can be fitted to."""

from itertools import combinations_with_replacement, product

import numpy as np

from ..geometry.core.arrays import Floats

_SPARE_RUNS = 5


def quadratic_design(factors: int) -> Floats:
    """(runs, factors) of -1, 0 and 1. D-optimal by Fedorov's exchange: each run is a build, so there are few."""
    levels = np.array(list(product((0.0, -1.0, 1.0), repeat=factors))).reshape(3**factors, factors)
    pairs = combinations_with_replacement(range(factors), 2)
    terms = np.column_stack([np.ones(len(levels)), levels, *(levels[:, a] * levels[:, b] for a, b in pairs)])

    def most_informative(runs: list[int]) -> int:
        information = terms[runs].T @ terms[runs] + 1e-6 * np.eye(terms.shape[1])
        return int(np.round(np.einsum("ij,ji->i", terms, np.linalg.solve(information, terms.T)), 5).argmax())

    runs = [0]  # the middle of every range stays in
    while len(runs) < terms.shape[1] + _SPARE_RUNS:
        runs.append(most_informative(runs))
    for index in [*range(1, len(runs))] * 4:
        runs[index] = most_informative(runs[:index] + runs[index + 1 :])
    # Shuffled, so that a drift over the afternoon does not pass for an effect.
    return np.asarray(levels[np.random.default_rng(0).permutation(sorted(runs))])
