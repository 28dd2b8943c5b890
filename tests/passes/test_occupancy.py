import numpy as np
import pytest

from sff.passes.nest.occupancy import Occupancy


@pytest.mark.parametrize("by_column", [False, True])
def test_the_first_free_place_is_the_one_that_brute_force_finds(by_column):
    random, size, places = np.random.default_rng(1), (24, 31), (20, 26)
    plate, taken, placed = Occupancy(size, by_column=by_column), np.zeros(size, bool), 0
    for _ in range(60):
        cells = random.random((5, 6)) < 0.5
        free = [(r, c) for r, c in np.ndindex(places) if not (taken[r : r + 5, c : c + 6] & cells).any()]
        expected = min(free, key=lambda place: place[::-1] if by_column else place, default=None)
        assert plate.first_free(plate.runs_of(cells), places, (0, 0)) == expected
        if expected:
            plate.take(cells, expected)
            taken[expected[0] : expected[0] + 5, expected[1] : expected[1] + 6] |= cells
            placed += 1
    assert 10 < placed < 60
