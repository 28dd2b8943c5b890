"""The most loaded cut through a frame: the greatest ratio of pulled section to the section that carries it down.

That is a parametric minimum cut, found by Dinkelbach's method: route the load at the best ratio so far, and whatever
cannot reach the plate stands above a cut with a greater one.
"""

import numpy as np

from ..compiled.kernels import kernel
from ..geometry.core.arrays import Flags, Floats, Ints
from .members import OPEN, PLATE

_NOTHING = 1e-9  # mm2 of load
_GAIN = 1.001  # a ratio is found to within this


@kernel
def worst_cut(
    ends: Ints, necks: Floats, joints: int, live: Ints, areas: Floats, known: float
) -> tuple[float, float, int, int, int]:
    """The ratio, the cut's section, its last layer, the largest piece above it, and the steps that were taken.

    The piece is -1 if no ratio is greater than `known`.
    """
    ratio, section, layer, largest, steps = known, 0.0, 0, -1, 0
    loads = np.zeros(joints)
    for piece in range(len(live)):
        member = live[piece]
        if member >= 0:
            loads[ends[member, 0]] += areas[piece]
            if areas[piece] > ratio * necks[member, 0]:
                section, layer, largest = necks[member, 0], int(necks[member, 1]), piece
                ratio = areas[piece] / section
    while True:
        above, taken = _stranded(ends, necks, loads, ratio * _GAIN)
        load, cut, last, steps = 0.0, 0.0, 0, steps + taken
        for joint in range(joints):
            load += loads[joint] * above[joint]
        for member in range(len(ends)):
            if ends[member, 1] != OPEN and above[ends[member, 1]] and not above[ends[member, 0]]:
                cut, last = cut + necks[member, 0], max(last, int(necks[member, 1]))
        if load <= ratio * cut:
            return ratio, section, layer, largest, steps
        ratio, section, layer, largest = load / cut, cut, last, -1
        for piece in range(len(live)):
            if live[piece] >= 0 and above[ends[live[piece], 0]] and (largest < 0 or areas[piece] > areas[largest]):
                largest = piece


@kernel
def _stranded(ends: Ints, necks: Floats, loads: Floats, ratio: float) -> tuple[Flags, int]:
    """The joints above the minimum cut, if each member carries `ratio` times its neck; and the steps taken."""
    joints, count = len(loads), len(ends)
    # Arc 2 m runs down member m, and arc 2 m + 1 undoes that.
    first, following, room = np.empty(joints, np.int64), np.empty(2 * count, np.int64), np.zeros(2 * count)
    excess, capacity, share = np.empty(joints), np.zeros(joints), np.zeros(count)
    for joint in range(joints):
        first[joint], excess[joint] = -1, loads[joint]
    capacity[PLATE] = np.inf
    for member in range(count):
        low, high = ends[member, 0], ends[member, 1]
        if high != OPEN:
            following[2 * member], following[2 * member + 1] = first[high], first[low]
            first[high], first[low] = 2 * member, 2 * member + 1
            share[member] = min(ratio * necks[member, 0], capacity[low])
            capacity[high] += share[member]
    # Shared out from the top down, nearly all of the load finds its way, which leaves little to search for.
    for member in range(count - 1, -1, -1):
        low, high = ends[member, 0], ends[member, 1]
        if high != OPEN:
            flow = share[member] * min(max(excess[high], 0.0) / max(capacity[high], _NOTHING), 1.0)
            room[2 * member], room[2 * member + 1] = ratio * necks[member, 0] - flow, flow
            excess[high], excess[low] = excess[high] - flow, excess[low] + flow
            capacity[high] -= share[member]

    above, seen, steps = np.zeros(joints, np.bool_), np.zeros(joints, np.int64), count
    queue, came_by, search = np.empty(joints, np.int64), np.empty(joints, np.int64), 0
    for source in range(1, joints):
        while excess[source] > _NOTHING and not above[source]:
            search, head, tail = search + 1, 0, 1
            queue[0], seen[source] = source, search
            while head < tail and seen[PLATE] != search:
                arc, head = first[queue[head]], head + 1
                while arc >= 0:
                    joint, steps = ends[arc >> 1, arc & 1], steps + 1
                    if room[arc] > _NOTHING and seen[joint] != search and not above[joint]:
                        seen[joint], came_by[joint], queue[tail], tail = search, arc, joint, tail + 1
                    arc = following[arc]
            if seen[PLATE] != search:
                for index in range(tail):
                    above[queue[index]] = True
                break
            flow, joint = excess[source], PLATE
            while joint != source:
                flow, joint = min(flow, room[came_by[joint]]), ends[came_by[joint] >> 1, ~came_by[joint] & 1]
            excess[source], joint = excess[source] - flow, PLATE
            while joint != source:
                arc = came_by[joint]
                room[arc], room[arc ^ 1], joint = room[arc] - flow, room[arc ^ 1] + flow, ends[arc >> 1, ~arc & 1]
    return above, steps
