"""A bounding volume hierarchy of any items, as a heap of boxes, and the walk through it."""

from functools import reduce

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ..core.arrays import Floats, Ints

_BUCKET = 4  # the most items in an innermost bucket


def build_hierarchy(corners: Floats) -> tuple[Ints, Floats]:
    """For (n, k, 3) corners of items: their order, and a heap of (low, high) boxes whose root is row 1.

    The second half of the heap splits the order evenly, which takes a few repeated items.
    """
    count, each = len(corners), corners.transpose(1, 0, 2)
    low, high = np.array(reduce(np.minimum, each), float), np.array(reduce(np.maximum, each), float)
    levels = max(int(np.ceil(np.log2(count / _BUCKET))), 0)
    size = -(-count >> levels) << levels
    order = np.arange(size) * count // size
    return order, _split(order, (low + high).take(order, 0), low, high, 1 << levels)


@kernel
def _split(order: Ints, centres: Floats, low: Floats, high: Floats, leaves: int) -> Floats:
    """Splits each node at the median of its widest axis, and then computes the boxes from the leaves up."""
    boxes, size = np.zeros((2 * leaves, 6)), len(order)
    while size > len(order) // leaves:
        for start in range(0, len(order), size):
            widest, width = 0, 0.0
            for axis in range(3):
                least, most = np.inf, -np.inf
                for at in range(start, start + size):
                    least, most = min(least, centres[at, axis]), max(most, centres[at, axis])
                if most - least > width:
                    widest, width = axis, most - least
            _select(order, centres, widest, start, start + size - 1, start + size // 2)
        size //= 2
    for node in range(2 * leaves - 1, 0, -1):
        for axis in range(3):
            least, most = np.inf, -np.inf
            for at in range(max(node - leaves, 0) * size, (node - leaves + 1) * size):
                least, most = min(least, low[order[at], axis]), max(most, high[order[at], axis])
            for child in range(2 * node, 2 * node + 2 * (node < leaves)):
                least, most = min(least, boxes[child, axis]), max(most, boxes[child, 3 + axis])
            boxes[node, axis], boxes[node, 3 + axis] = least, most
    return boxes


@lean_kernel
def _select(order: Ints, centres: Floats, axis: int, first: int, last: int, middle: int) -> None:
    """Quickselect (Hoare's FIND). numpy's partition would break ties differently on different processors."""
    while first < last:
        pivot, left, right = centres[middle, axis], first, last
        while left <= right:
            while centres[left, axis] < pivot:
                left += 1
            while pivot < centres[right, axis]:
                right -= 1
            if left <= right:
                order[left], order[right] = order[right], order[left]
                for k in range(3):
                    centres[left, k], centres[right, k] = centres[right, k], centres[left, k]
                left, right = left + 1, right - 1
        first, last = left if right < middle else first, right if middle < left else last


@lean_kernel
def next_node(node: int, leaves: int, is_met: bool) -> int:
    """A depth-first walk, which starts at 1 and ends at 0. It enters only the nodes whose box is met."""
    if is_met and node < leaves:
        return 2 * node
    while node & 1:
        node >>= 1
    return node + 1 if node else 0
