import numpy as np
import pytest
import shapely
from manifold3d import CrossSection

from sff.geometry.polygons.polygons import Polygons
from sff.geometry.polygons.self_union import union_outline


def winding(loops, points):
    """By summing angles."""
    tails, heads = (loops.segments[:, None, k : k + 2] - points for k in (0, 2))
    turns = np.angle((heads @ [1, 1j]) / (tails @ [1, 1j]))
    return np.rint(turns.sum(axis=0) / (2 * np.pi))


def scribble(random, step):
    loops = [random.uniform(0, 10, (random.integers(3, 12), 2)) for _ in range(random.integers(1, 5))]
    return Polygons.of([np.round(each / step) * step if step else each for each in loops])


@pytest.mark.parametrize("step", [0, 0.1, 2.5], ids=["anywhere", "fine grid", "coarse grid"])
def test_the_positive_part_winds_once_just_where_the_loops_wind_positively(step):
    random, sure = np.random.default_rng(5), 0
    for _ in range(300):
        loops, points = scribble(random, step), random.uniform(0, 10, (200, 2))
        assert (winding(loops.self_union(), points) == (winding(loops, points) > 0)).all()
        sure += union_outline(loops.segments, loops.starts) is not None
    assert 0 < sure < 300  # some are untied here, and some by Clipper


@pytest.mark.parametrize("seed", range(30))
def test_an_inset_equals_shapelys(seed):
    random = np.random.default_rng(seed)
    blobs = [
        shapely.Point(random.uniform(0, 10, 2)).buffer(random.uniform(0.1, 3), random.integers(1, 30))
        for _ in range(16)
    ]
    shape, distance = shapely.union_all(blobs[:10]) - shapely.union_all(blobs[10:]), random.uniform(0.05, 0.8)
    polygons = map(shapely.geometry.polygon.orient, shapely.get_parts(shape))
    region = CrossSection(
        [np.array(ring.coords)[:-1] for each in polygons for ring in (each.exterior, *each.interiors)]
    )
    found = shapely.Polygon()
    for loop in Polygons.from_clipper(region).inset(distance)[0].listed():
        found ^= shapely.Polygon(loop).buffer(0)
    assert (found ^ shape.buffer(-distance)).area < 0.005 * distance * shape.length


def test_a_vanished_wall_shows_as_lost_length():
    block = CrossSection.square((5, 5))
    assert Polygons.from_clipper(block).inset(0.1)[1] == pytest.approx(0, abs=1e-6)
    assert Polygons.from_clipper(block + CrossSection.square((9, 0.15))).inset(0.1)[1] == pytest.approx(8, abs=0.3)


def test_loops_that_share_corners_are_chained_whole():
    squares = Polygons.of([np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]]) + k for k in range(-1, 3)])
    shuffled = np.random.default_rng(1).permutation(squares.segments)
    assert sorted(map(tuple, Polygons.from_segments(shuffled).segments)) == sorted(map(tuple, squares.segments))
