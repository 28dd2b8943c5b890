"""Array types, and small operations on arrays."""

from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from ...compiled.kernels import kernel

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Bytes: TypeAlias = NDArray[np.uint8]


def lengths(vectors: Floats) -> Floats:
    return cast(Floats, np.sqrt(dots(vectors, vectors)))


def dots(a: Floats, b: Floats) -> Floats:
    return cast(Floats, np.einsum("...i,...i->...", a, b))


def linear_map(points: Floats, matrix: Floats) -> Floats:
    """`points @ matrix.T` for (..., 3) points, to the same bits on every processor, which BLAS does not give."""
    rows, matrix = (np.require(array, np.float64, ["C", "W"]).reshape(-1, 3) for array in (points, matrix))
    return _linear_map(rows, matrix).reshape(*np.shape(points)[:-1], len(matrix))


def heights_along(points: Floats, direction: Floats) -> Floats:
    """`points @ direction`, likewise."""
    return linear_map(points, direction)[..., 0]


def inverse(matrix: Floats) -> Floats:
    """Of a (3, 3) matrix, likewise."""
    cofactors = np.cross(matrix[[1, 2, 0]], matrix[[2, 0, 1]])
    return np.asarray(cofactors.T / dots(matrix[0], cofactors[0]))


@kernel
def _linear_map(points: Floats, matrix: Floats) -> Floats:
    result = np.empty((len(points), len(matrix)))
    for index in range(len(points)):
        x, y, z = points[index, 0], points[index, 1], points[index, 2]
        for row in range(len(matrix)):
            result[index, row] = x * matrix[row, 0] + y * matrix[row, 1] + z * matrix[row, 2]
    return result


def unit(vectors: Floats) -> Floats:
    """Unit vectors; a zero vector stays zero."""
    return vectors / np.maximum(lengths(vectors), 1e-300)[..., None]


def sum_by(labels: Ints, values: Floats | Ints, count: int, weights: Floats | None = None) -> Floats:
    """Sums of (n,) or (n, k) values for each label, each row first multiplied by its weight."""
    if values.ndim == 1:
        return np.bincount(labels, values if weights is None else values * weights, count).astype(float, copy=False)
    scales = np.empty(0) if weights is None else np.require(weights, np.float64, ["C", "W"])
    return _sum_rows(
        np.require(labels, np.int32, ["C", "W"]), np.require(values, np.float64, ["C", "W"]), scales, count
    )


@kernel
def _sum_rows(labels: Ints, values: Floats, weights: Floats, count: int) -> Floats:
    sums = np.zeros((count, values.shape[1]))
    for index in range(len(labels)):
        for column in range(values.shape[1]):
            sums[labels[index], column] += values[index, column] * (weights[index] if len(weights) else 1.0)
    return sums


def max_by(labels: Ints, values: Floats, count: int, initial: float = 0.0) -> Floats:
    largest = np.full(count, initial)
    np.maximum.at(largest, labels, values)
    return largest


def min_by(labels: Ints, values: Floats, count: int) -> Floats:
    return -max_by(labels, -values, count, -np.inf)


def expanded(counts: Ints) -> tuple[Ints, Ints]:
    """Unrolls groups of `counts` items: the group of each item, and its rank within that group."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def group(labels: Ints, count: int) -> tuple[Ints, Ints]:
    """`order, starts` such that `order[starts[k]:starts[k + 1]]` are the indices with label k, ascending."""
    return _group(np.require(labels, np.int64, ["C", "W"]), count)


@kernel
def _group(labels: Ints, count: int) -> tuple[Ints, Ints]:
    starts = np.zeros(count + 2, np.int64)
    for label in labels:
        starts[label + 2] += 1
    for label in range(count):
        starts[label + 2] += starts[label + 1]
    order = np.empty(len(labels), np.int64)
    for index in range(len(labels)):
        order[starts[labels[index] + 1]] = index
        starts[labels[index] + 1] += 1
    return order, starts[:-1]
