import numpy as np
import pytest
import shapely

from sff.geometry.polygons.medial_axis import RADIUS, narrow_pieces
from sff.geometry.polygons.polygons import Polygons
from sff.geometry.polygons.signed_distance import Raster
from sff.process.kinematics import Limits, durations
from sff.toolpaths.filament.interior.infill_patterns import IS_LINE, Gyroid, Lines, filled


def blobs(seed):
    random = np.random.default_rng(seed)
    discs = [shapely.Point(random.uniform(0, 20, 2)).buffer(random.uniform(2, 6)) for _ in range(9)]
    return shapely.union_all(discs[:6]) - shapely.union_all(discs[6:]).buffer(-1)


def loops_of(shape):
    polygons = map(shapely.geometry.polygon.orient, shapely.get_parts(shape))
    return [np.array(ring.coords)[:-1] for each in polygons for ring in (each.exterior, *each.interiors)]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("depth", [-1.5, 0.0, 0.8])
def test_a_level_of_a_depth_map_is_shapelys_offset(seed, depth):
    shape = blobs(seed)
    raster = Raster.around(np.reshape(shape.bounds, (2, 2)), 0.25, 2.0)
    found = shapely.Polygon()
    for loop in raster.loops(raster.of(Polygons.of(loops_of(shape))), depth).listed():
        found ^= shapely.Polygon(loop).buffer(0)
    assert (found ^ shape.buffer(-depth)).area < 0.02 * shape.length


def test_the_disc_in_a_strip_is_half_as_wide_and_a_corner_has_none():
    pieces = narrow_pieces(Polygons.of(loops_of(shapely.box(0, 0, 10, 0.6))).segments, 0.2, 1.0)
    x = (pieces[:, 0] + pieces[:, 2]) / 2
    assert pieces[(x > 0.4) & (x < 9.6), RADIUS] == pytest.approx(0.3)
    assert (pieces[(x < 0.2) | (x > 9.8), RADIUS] == 1.0).all()
    assert (narrow_pieces(Polygons.of(loops_of(shapely.box(0, 0, 5, 5))).segments, 0.2, 1.0)[:, RADIUS] == 1.0).all()


@pytest.mark.parametrize("seed", range(5))
def test_lines_fill_a_region_once_and_stay_in_it(seed):
    shape = blobs(seed)
    rows = filled(Polygons.of(loops_of(shape)), Lines(0.7, 0.3), 5.0)
    drawn = shapely.linestrings(rows[:, :4].reshape(-1, 2, 2))
    assert shapely.covers(shape.buffer(1e-6), drawn).all()
    assert shapely.length(drawn[rows[:, IS_LINE] == 1]).sum() * 0.3 == pytest.approx(shape.area, rel=0.01)
    assert shapely.union_all(drawn).length == pytest.approx(shapely.length(drawn).sum())


def test_a_gyroid_lies_on_its_surface_at_the_density_asked():
    square, lengths = shapely.box(0, 0, 60, 60), []
    for height in np.arange(0.1, 4.9, 0.3):
        pattern = Gyroid(height, 2.0)
        rows = filled(Polygons.of(loops_of(square)), pattern, 0.0)
        x, y, z = (each * np.pi / pattern.pitch for each in (rows[:, 0], rows[:, 1], height))
        assert np.abs(np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)).max() < 0.04
        assert rows[:, :4].min() > -0.15 and rows[:, :4].max() < 60.15
        lengths.append(np.hypot(*(rows[:, 2:4] - rows[:, :2]).T).sum())
    assert np.mean(lengths) == pytest.approx(square.area / 2.0, rel=0.04)


def test_times_match_the_closed_forms():
    def seconds(*points, speed=50.0):
        moves = np.array([[*each, 0.0, speed] for each in points], float)
        return durations(moves, np.zeros(3), 1000.0, Limits((200, 10, 100), (2000, 100), 8)).sum()

    assert seconds((100, 0, 0)) == pytest.approx(100 / 50 + 50 / 1000)
    assert seconds((1, 0, 0)) == pytest.approx(2 * np.sqrt(1 / 1000))
    assert seconds(*((x, 0, 0) for x in np.linspace(0.1, 100, 1000))) == pytest.approx(seconds((100, 0, 0)))
    corner = 8 / np.sqrt(2)
    assert seconds((100, 0, 0), (100, 100, 0)) == pytest.approx(4 + 50 / 1000 + (50 - corner) ** 2 / (50 * 1000))
    assert seconds((0, 0, 20)) == pytest.approx(20 / 10 + 10 / 100)
