import numpy as np
import pytest
import shapely
from manifold3d import CrossSection

from sff.geometry.offset import inset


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
    for loop in inset(region, distance).region.to_polygons():
        found ^= shapely.Polygon(loop).buffer(0)
    assert (found ^ shape.buffer(-distance)).area < 0.005 * distance * shape.length


def test_a_vanished_wall_shows_as_lost_length():
    block = CrossSection.square((5, 5))
    assert inset(block, 0.1).lost == pytest.approx(0, abs=1e-6)
    assert inset(block + CrossSection.square((9, 0.15)), 0.1).lost == pytest.approx(8, abs=0.3)
