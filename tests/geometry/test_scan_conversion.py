import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

from sff.geometry.core.mesh import Mesh
from sff.geometry.polygons.polygons import Polygons
from sff.geometry.printability.minima_and_pools import relief_of
from sff.geometry.slicing.scan_conversion import SUB_COLUMNS, SUB_ROWS, runs_of, spans_of
from sff.geometry.slicing.section import OpenSection, Sections

WIDTH, HEIGHT = 24, 16
POINTS = st.tuples(st.integers(0, WIDTH * 7), st.integers(0, HEIGHT * 7))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.lists(POINTS, min_size=3, max_size=6), min_size=1, max_size=4))
def test_coverage_equals_that_of_the_union_on_each_sub_row(clouds):
    hulls = [shapely.MultiPoint(np.array(cloud) / 7).convex_hull for cloud in clouds]
    polygons = [shapely.geometry.polygon.orient(each) for each in hulls if each.area]
    segments = Polygons.of([np.array(each.exterior.coords)[:-1] for each in polygons]).segments
    runs = runs_of(segments, np.diag([SUB_COLUMNS, SUB_ROWS]) * 1.0, np.zeros(2), WIDTH, HEIGHT)

    x, y = np.meshgrid(np.arange(WIDTH), (np.arange(HEIGHT * SUB_ROWS) + 0.5) / SUB_ROWS)
    lines = shapely.linestrings(np.stack([x, y, x + 1, y], axis=-1).reshape(-1, 2, 2))
    covered = shapely.length(shapely.intersection(lines, shapely.union_all(polygons))) if polygons else 0 * x
    expected = 255 * covered.reshape(HEIGHT, SUB_ROWS, WIDTH).mean(axis=1)
    assert np.abs(np.repeat(*runs).reshape(HEIGHT, WIDTH) - expected).max() < 2.5
    assert runs.lengths.min() > 0 and (np.diff(runs.values.astype(int)) != 0).all()


def test_a_stray_line_is_reported_with_its_place():
    square = Polygons.of([np.array([[0, 0], [9, 0], [9, 9], [0, 9]], float)]).segments
    for convert in (spans_of, Polygons.from_segments):
        with pytest.raises(OpenSection) as caught:
            convert(np.r_[square, [[20, 3, 20, 6]]])
        assert caught.value.x == 20 and 3 <= caught.value.y <= 6


@pytest.mark.parametrize("height", [-4.0, -1.234, 0.0, 2.5])
def test_sections_of_a_torus_close_even_through_vertices(height):
    torus = trimesh.creation.torus(20, 5, 200, 200)
    (segments,) = Sections(Mesh(torus.vertices, torus.faces), np.array([height])).cut(range(1))
    rings = [shapely.LinearRing(loop) for loop in Polygons.from_segments(segments).listed()]
    areas = sorted(shapely.Polygon(ring).area * (1 if ring.is_ccw else -1) for ring in rings)
    half = np.sqrt(25 - height**2)
    assert areas == pytest.approx([-np.pi * (20 - half) ** 2, np.pi * (20 + half) ** 2], rel=1e-3)


def test_a_cup_holds_its_volume_only_upright():
    cup = trimesh.creation.revolve([[0, 0], [10, 0], [10, 20], [8, 20], [8, 2], [0, 2]], sections=200)
    upright, upturned = (relief_of(Mesh(cup.vertices, cup.faces), np.array([0, 0, sign])) for sign in (1.0, -1.0))
    assert (upright.trapped, upturned.trapped) == (pytest.approx(np.pi * 64 * 18, rel=1e-3), 0)
    assert len(upright.local_minima) == len(upturned.local_minima) == 1
