"""How far a frame gives under loads on its open ends, by the direct stiffness method.

The matrix is sparse in blocks of 6 x 6, and joints are eliminated in about the order of least degree. scipy's solver
takes longer to import than this takes to run.
"""

import numpy as np

from ..compiled.kernels import kernel, lean_kernel
from ..geometry.core.arrays import Floats, Ints
from .members import OPEN, PLATE

# Added to each member's compliance, so that a wide slab and a thin pillar stay within the precision of a float.
_LEAST_SHIFT, _LEAST_TURN = 1e-4, 1e-9
_BLOCKS, _PRODUCTS = 8, 200  # the most for each member; a frame that needs more is a foam, and no tree of supports


@kernel
def deflections(ends: Ints, compliances: Floats, joints: int, live: Ints, points: Floats, forces: Floats) -> Floats:
    """(pieces, 3, 3): how each point moves when all are pushed along x, y or z (the last index), for a modulus of 1.

    Empty if the frame is too dense to solve.
    """
    wrenches, loads = np.zeros((len(live), 6, 3)), np.zeros((joints, 6, 3))
    for piece in range(len(live)):
        for axis in range(3):
            after, last = (axis + 1) % 3, (axis + 2) % 3
            wrenches[piece, axis, axis] = 1.0
            wrenches[piece, 3 + after, axis] = points[piece, last]
            wrenches[piece, 3 + last, axis] = -points[piece, after]
            for row in range(6 if live[piece] >= 0 else 0):
                loads[ends[live[piece], 0], row, axis] += forces[piece] * wrenches[piece, row, axis]
    if not _solve(ends, compliances, loads):
        return np.zeros((0, 3, 3))
    moved = np.zeros((len(live), 3, 3))
    for piece in range(len(live)):
        member = live[piece]
        for row in range(6 if member >= 0 else 0):
            for case in range(3):
                motion = loads[ends[member, 0], row, case]
                for column in range(6):
                    compliance = compliances[member, min(row, column), max(row, column)]
                    motion += compliance * forces[piece] * wrenches[piece, column, case]
                for axis in range(3):
                    moved[piece, axis, case] += wrenches[piece, row, axis] * motion
    return moved


@kernel
def _solve(ends: Ints, compliances: Floats, loads: Floats) -> bool:
    """Turns each joint's loads into its motions."""
    joints, most = len(loads), _BLOCKS * len(ends) + 64
    diagonal, blocks = np.zeros((joints, 6, 6)), np.empty((most, 6, 6))
    # Block b has the rows of its lower joint and the columns of its upper. Its entries in their lists are 2 b and
    # 2 b + 1, each with the other joint and the next entry. Entry 0 ends a list.
    lists, entries, table = (
        np.zeros((joints, 2), np.int64),
        np.empty((2 * most, 2), np.int64),
        np.zeros(2 * most, np.int32),
    )
    used, stiffness = 1, np.empty((6, 6))
    for member in range(len(ends)):
        low, high = ends[member, 0], ends[member, 1]
        if high == OPEN:
            continue
        for row in range(6):
            for column in range(6):
                stiffness[row, column] = compliances[member, min(row, column), max(row, column)]
            stiffness[row, row] += _LEAST_SHIFT if row < 3 else _LEAST_TURN
        _invert(stiffness)
        block = 0
        if low != PLATE:
            block = _block(table, lists, entries, blocks, used, low, high)
            used += block == used
        for row in range(6):
            for column in range(6):
                diagonal[low, row, column] += stiffness[row, column]
                diagonal[high, row, column] += stiffness[row, column]
                blocks[block, row, column] -= stiffness[row, column]

    order, rank, done, degree, products = np.empty(joints, np.int64), np.zeros(joints, np.int64), 0, 2, 0
    near, own, partial = np.empty(joints, np.int64), np.empty((joints, 6, 6)), np.empty((6, 3))
    flat_blocks, flat_diagonal, flat_own = blocks.reshape(-1), diagonal.reshape(-1), own.reshape(-1)
    while done < joints - 1:
        before = done
        for joint in range(1, joints):
            if rank[joint] or lists[joint, 1] > degree:
                continue
            order[done], rank[joint], done = joint, done + 1, done + 1
            count, entry = 0, lists[joint, 0]
            _invert(diagonal[joint])
            for row in range(6):
                for case in range(3):
                    partial[row, case], loads[joint, row, case] = -loads[joint, row, case], 0.0
            _subtract(loads[joint], diagonal[joint], partial)
            while entry:
                if not rank[entries[entry, 0]]:
                    block = entry >> 1
                    for row in range(6):
                        for column in range(6):
                            own[count, row, column] = (
                                blocks[block, column, row] if entry & 1 else blocks[block, row, column]
                            )
                    # From here on the block holds how the joint follows its neighbour.
                    _clear(blocks[block])
                    _subtract(blocks[block], own[count], diagonal[joint])
                    near[count], count = entry, count + 1
                entry = entries[entry, 1]
            products += count * count
            if used + count * count // 2 >= most or products > _PRODUCTS * len(ends):
                return False
            for one in range(count):
                neighbour = entries[near[one], 0]
                lists[neighbour, 1] -= 1
                _subtract(loads[neighbour], own[one], loads[joint])
                for other in range(count):
                    if entries[near[other], 0] > neighbour:
                        block = _block(table, lists, entries, blocks, used, neighbour, entries[near[other], 0])
                        used += block == used
                        _add(flat_blocks, block, flat_blocks, near[one] >> 1, flat_own, other)
                _add(flat_diagonal, neighbour, flat_blocks, near[one] >> 1, flat_own, one)
        degree += (done - before) * 16 <= joints - done

    for row in range(6):
        for case in range(3):
            loads[PLATE, row, case] = 0.0
    for step in range(done - 1, -1, -1):
        joint = order[step]
        entry = lists[joint, 0]
        while entry:
            if rank[entries[entry, 0]] > rank[joint]:
                for inner in range(6):
                    for row in range(6):
                        for case in range(3):
                            loads[joint, row, case] += (
                                blocks[entry >> 1, inner, row] * loads[entries[entry, 0], inner, case]
                            )
            entry = entries[entry, 1]
    return True


@lean_kernel
def _block(table: Ints, lists: Ints, entries: Ints, blocks: Floats, used: int, low: int, high: int) -> int:
    """The block between two joints, from a hash table. If there is none it is `used`, which is made ready."""
    slot = (low * 40503 + high * 2654435761) % len(table)
    while table[slot]:
        if entries[2 * table[slot], 0] == high and entries[2 * table[slot] + 1, 0] == low:
            return int(table[slot])
        slot = (slot + 1) % len(table)
    table[slot] = used
    entries[2 * used, 0], entries[2 * used, 1] = high, lists[low, 0]
    entries[2 * used + 1, 0], entries[2 * used + 1, 1] = low, lists[high, 0]
    lists[low, 0], lists[low, 1] = 2 * used, lists[low, 1] + 1
    lists[high, 0], lists[high, 1] = 2 * used + 1, lists[high, 1] + 1
    _clear(blocks[used])
    return used


@lean_kernel
def _clear(block: Floats) -> None:
    for row in range(6):
        for column in range(6):
            block[row, column] = 0.0


@lean_kernel
def _add(totals: Floats, at: int, lefts: Floats, left: int, rights: Floats, right: int) -> None:
    """totals[at] += lefts[left] @ rights[right], for flat blocks of 6 x 6. Nearly all the time goes here."""
    total, one, other = np.uint64(36 * at), np.uint64(36 * left), np.uint64(36 * right)
    for row in range(0, 36, 6):
        factors = _row(lefts, one + np.uint64(row))
        s0, s1, s2, s3, s4, s5 = _row(totals, total + np.uint64(row))
        for inner in range(6):
            factor, (r0, r1, r2, r3, r4, r5) = factors[inner], _row(rights, other + np.uint64(6 * inner))
            s0, s1, s2 = s0 + factor * r0, s1 + factor * r1, s2 + factor * r2
            s3, s4, s5 = s3 + factor * r3, s4 + factor * r4, s5 + factor * r5
        for column, value in enumerate((s0, s1, s2, s3, s4, s5)):
            totals[total + np.uint64(row + column)] = value


@lean_kernel
def _row(flat: Floats, start: np.uint64) -> tuple[float, float, float, float, float, float]:
    """Unsigned indices spare the test for negative ones."""
    a, b, c = flat[start], flat[start + np.uint64(1)], flat[start + np.uint64(2)]
    return a, b, c, flat[start + np.uint64(3)], flat[start + np.uint64(4)], flat[start + np.uint64(5)]


@lean_kernel
def _subtract(total: Floats, left: Floats, right: Floats) -> None:
    """total -= left.T @ right."""
    for row in range(6):
        for column in range(right.shape[1]):
            value = total[row, column]
            for inner in range(6):
                value -= left[inner, row] * right[inner, column]
            total[row, column] = value


@lean_kernel
def _invert(matrix: Floats) -> None:
    """In place, by Gauss-Jordan elimination. It is positive definite, so it needs no pivoting."""
    for pivot in range(6):
        scale, matrix[pivot, pivot] = 1 / matrix[pivot, pivot], 1.0
        for column in range(6):
            matrix[pivot, column] *= scale
        for row in range(6):
            if row != pivot:
                factor, matrix[row, pivot] = matrix[row, pivot], 0.0
                for column in range(6):
                    matrix[row, column] -= factor * matrix[pivot, column]
