import numpy as np
import pytest
import shapely

from sff.geometry.loops import Loops
from sff.geometry.winding import positive_outline


def winding(loops, points):
    """By summing angles."""
    tails, heads = (loops.segments[:, None, k : k + 2] - points for k in (0, 2))
    turns = np.angle((heads @ [1, 1j]) / (tails @ [1, 1j]))
    return np.rint(turns.sum(axis=0) / (2 * np.pi))


def scribble(random, step):
    loops = [random.uniform(0, 10, (random.integers(3, 12), 2)) for _ in range(random.integers(1, 5))]
    return Loops.of([np.round(each / step) * step if step else each for each in loops])


@pytest.mark.parametrize("step", [0, 0.1, 2.5], ids=["anywhere", "fine grid", "coarse grid"])
def test_the_positive_part_winds_once_just_where_the_loops_wind_positively(step):
    random, sure = np.random.default_rng(5), 0
    for _ in range(300):
        loops, points = scribble(random, step), random.uniform(0, 10, (200, 2))
        assert (winding(loops.positive(), points) == (winding(loops, points) > 0)).all()
        sure += positive_outline(loops.segments, loops.starts) is not None
    assert 0 < sure < 300  # some are untied here, and some by Clipper


@pytest.mark.parametrize("seed", range(8))
def test_an_inset_agrees_with_shapely(seed):
    random = np.random.default_rng(seed)
    blobs = shapely.union_all(
        shapely.buffer(shapely.points(random.uniform(0, 20, (25, 2))), random.uniform(0.3, 3, 25))
    )
    rings = [ring for each in shapely.get_parts(blobs) for ring in shapely.get_rings(shapely.orient_polygons(each))]
    inner = Loops.of([np.array(each.coords)[:-1] for each in rings]).moved_left(0.5)[0].positive()
    expected = blobs.buffer(-0.5)
    assert inner.region.area() == pytest.approx(expected.area, rel=2e-3)
    assert inner.length == pytest.approx(expected.length, rel=5e-3)


def test_loops_that_share_corners_are_chained_whole():
    squares = Loops.of([np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]]) + k for k in range(-1, 3)])
    shuffled = np.random.default_rng(1).permutation(squares.segments)
    assert sorted(map(tuple, Loops.around(shuffled).segments)) == sorted(map(tuple, squares.segments))
