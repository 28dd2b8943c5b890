"""Finds the triangles of other faces that a face runs over when it moves or is made round."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Flags, Ints
from ..core.mesh import Mesh


def fringe_of(mesh: Mesh, face_of: Ints, hosts: Flags, accepts: Callable[[Ints, Ints], Flags]) -> Ints:
    """For each triangle outside the `hosts` faces, the host that spreads to it, or -1.

    A host spreads from its border, across sides, for as long as `accepts(triangles, hosts)` allows.
    """
    host_of = np.where(hosts[face_of], face_of, -1)
    front = np.flatnonzero(host_of >= 0)
    while len(front):
        reached, host = mesh.edges.across[front].ravel(), np.repeat(host_of[front], 3)
        is_new = (reached >= 0) & (host_of[reached] < 0)
        reached, host = reached[is_new], host[is_new]
        taken = accepts(reached, host)
        front, first = np.unique(reached[taken], return_index=True)
        host_of[front] = host[taken][first]
    return np.where(hosts[face_of], -1, host_of)
