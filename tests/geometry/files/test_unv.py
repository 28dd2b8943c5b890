"""I-DEAS universal files, written here from the nodes' places on the reference elements."""

import numpy as np
import pytest

from sff import SffError
from sff.geometry.read_part import read_model

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]


def with_middles(ring):
    return [point for a, b in zip(ring, [*ring[1:], ring[0]]) for point in (a, np.add(a, b) / 2)]


def level(ring, z):
    return [(*point, z) for point in ring]


def prism(ring, parabolic):
    outer = with_middles(ring) if parabolic else ring
    return level(outer, 0) + level(ring, 0.5) * parabolic + level(outer, 1)


BASE = [(0, 0), (1, 0), (0, 1)]
SOLIDS = {  # the nodes, and the volume
    111: ([*level(BASE, 0), (0, 0, 1)], 1 / 6),
    118: ([*level(with_middles(BASE), 0), *level(np.divide(BASE, 2), 0.5), (0, 0, 1)], 1 / 6),
    **{kind: (prism(BASE, parabolic), 0.5) for kind, parabolic in ((112, False), (113, True))},
    **{kind: (prism(SQUARE, parabolic), 1) for kind, parabolic in ((115, False), (116, True))},
}


def unv(elements, datasets=(2411, 2412), more=""):
    """From each element's type and points."""
    labels, lines = {}, []
    for number, (kind, points) in enumerate(elements, 1):
        nodes = [labels.setdefault(tuple(map(float, point)), 1000 - 3 * len(labels)) for point in points]
        head = {2412: (kind, 1, 1, 7), 780: (kind, 1, 1, 1, 1, 7), 71: (1, kind, 1, 1, 7)}[datasets[1]]
        rows = [(number, *head, len(nodes)), *[(0,) * {2412: 3, 780: 5, 71: 0}[datasets[1]]] * (kind == 11)]
        rows += [nodes[start : start + 8] for start in range(0, len(nodes), 8)]
        lines += ["".join(f"{value:10}" for value in row) + "\n" for row in rows]
    nodes = (
        f"{label:10}{1:10}{1:10}{11:10}\n" + "".join(f"{value:25.16E}" for value in point).replace("E", "D") + "\n"
        for point, label in labels.items()
    )
    return more + "".join(f"    -1\n{n:6}\n{''.join(body)}    -1\n" for n, body in zip(datasets, (nodes, lines)))


def read(tmp_path, text):
    (tmp_path / "part.unv").write_bytes(text.encode())
    return read_model(tmp_path / "part.unv").mesh


def is_closed(mesh):
    return (mesh.edges.same == 1).all() and (mesh.edges.opposite == 1).all()


@pytest.mark.parametrize("kind", SOLIDS)
def test_the_skin_of_an_element_and_its_mirror_image(tmp_path, kind):
    points, volume = SOLIDS[kind]
    mesh = read(tmp_path, unv([(kind, np.multiply(points, [2, 3, side])) for side in (4, -4)]))
    assert is_closed(mesh) and mesh.volume == pytest.approx(48 * volume)
    assert np.abs(mesh.centroids[:, 2]).min() > 0.1  # the shared face is gone


@pytest.mark.parametrize("datasets", [(2411, 2412), (781, 780), (15, 71)])
@pytest.mark.parametrize(("kind", "parabolic"), [(91, False), (42, True)])
def test_surface_elements_among_beams(tmp_path, datasets, kind, parabolic):
    corners = 6 * np.array(SOLIDS[111][0])
    faces = [list(corners[list(face)]) for face in ((0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3))]
    elements = [(11, corners[:2]), *((kind, with_middles(face) if parabolic else face) for face in faces)]
    mesh = read(tmp_path, unv(elements, datasets).replace("\n", "\r\n"))
    assert is_closed(mesh) and mesh.volume == pytest.approx(36)


def test_units_and_a_boundary_that_is_given_twice(tmp_path):
    inches = (
        "    -1\n   164\n         7Inch (pound f)               2\n  3.93700787401574814D+01 1.0D+00 1.8D+00\n    -1\n"
    )
    mesh = read(tmp_path, unv([(94, level(SQUARE, 0)), (115, SOLIDS[115][0])], more=inches))
    assert is_closed(mesh) and mesh.size == pytest.approx([25.4] * 3)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("       991\n    -1\n", "       991\n", "the dataset at line 13 has no closing"),
        ("       991\n", "       990\n", "line 15, in dataset 2412: there is no node 990"),
        ("       991\n", "\n", "line 14, in dataset 2412: an element has fewer nodes"),
        ("       111", "       117", "line 14, in dataset 2412: sff does not read solid elements of type 117"),
        ("       111", "       115", "an element of type 115 has 8 nodes"),
        ("       111", "       161", "no surface or solid elements"),
        ("1.0000000000000000D+00", "1,0", "line 6, in dataset 2411: a finite number"),
        ("       997         1", "      1000         1", "two places for node 1000"),
    ],
)
def test_a_fault_names_its_line(tmp_path, old, new, fault):
    with pytest.raises(SffError) as caught:
        read(tmp_path, unv([(111, SOLIDS[111][0])]).replace(old, new, 1))
    assert fault in caught.value.diagnostics[0].message
