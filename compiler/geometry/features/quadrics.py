"""Finds cylinders, cones and spheres by region growing: fit a seed of facets, then add neighbours that lie on it."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ...compiled.kernels import kernel
from ...cores import usable_cores
from ..core.arrays import Flags, Floats, Ints
from ..core.solid import CYLINDER, SPHERE
from ..core.topology import components
from .coplanar import Facets
from .quadric_fit import (
    MODEL_COLUMNS,
    MOST_POINTS,
    SURFACE_COLUMNS,
    TABLE_SIZE,
    guess,
    refine,
)
from .quadric_growth import LEAST_FACETS, PATCH, SEED_FACETS, SEED_POINTS, STRIP, seed_from, settle
from .quadric_verdict import BAND, CHANCE, FACE, verdict_on

_BETTER = 1.001  # a later kind of surface must cover more area, by more than rounding, to replace a simpler one
_LARGE_REGION = 24  # facets. Seeds inside a larger region would only grow it again
_SEED_BUDGET = 2500  # on a large freeform mesh, about this many seeds fail before all of it has been tried
_UNLIKE_AREA = 10  # a failed seed rules out its neighbours, but for those this many times smaller
# On a very fine mesh nearly any seed fits and grows. So the facets grown in vain are rationed, evenly over the mesh.
_FINE, _WORK_BUDGET, _SEED_WORK = 250_000, 120_000, 30
_THREADED, _MOST_THREADS = 20_000, 4  # fewer facets are done before threads would pay
_REFUND = 8  # facets of work that each facet of a found face earns back


def find_quadrics(facets: Facets, precision: float) -> tuple[Ints, Floats]:
    """Each facet's model or -1, and the models. They are the same on any number of cores."""
    shares = _shares(facets)
    if len(shares) == 1:
        return _search(facets, precision, shares[0])[:2]
    with ThreadPoolExecutor(len(shares)) as pool:
        results = list(pool.map(partial(_search, facets, precision), shares))
    order = np.argsort(np.concatenate([seeds for _, _, seeds in results]))
    numbers, model_of, first = np.argsort(order), np.full(len(facets.areas), -1, np.int32), 0
    for own, models, _ in results:
        model_of[own >= 0] = numbers[first + own[own >= 0]]
        first += len(models)
    return model_of, np.concatenate([models for _, models, _ in results])[order]


def _shares(facets: Facets) -> list[Flags]:
    """The facets that each thread starts from. A region never crosses an edge, so smooth patches are independent."""
    total, threads = len(facets.areas), min(usable_cores(), _MOST_THREADS)
    if threads == 1 or not _THREADED < total <= _FINE:  # a finer mesh has one ration of work
        return [np.ones(total, bool)]
    patch = components(total, np.repeat(np.arange(total), np.diff(facets.fold_starts)), facets.fold_to)
    sizes = np.bincount(patch)
    order = np.argsort(-sizes, kind="stable")
    # In order of size, each patch goes to the thread in whose share of the facets its middle lies.
    thread = np.empty(len(sizes), np.int64)
    thread[order] = (np.cumsum(sizes[order]) - sizes[order] / 2) * threads // total
    return [thread[patch] == number for number in np.unique(thread)]


@kernel
def _search(facets: Facets, precision: float, starts: Flags) -> tuple[Ints, Floats, Ints]:
    """Each facet's model or -1, the models, and the facet from which each was grown."""
    total = len(facets.areas)
    grown_from = np.empty(total // LEAST_FACETS + 1, np.int64)
    model_of, models, found = np.empty(total, np.int32), np.empty((total // LEAST_FACETS + 1, SURFACE_COLUMNS)), 0
    free, tried, inner = np.zeros(total, np.bool_), np.zeros(total, np.bool_), np.zeros(total, np.bool_)
    seed, used = np.empty(SEED_FACETS, np.int64), np.empty(SEED_POINTS, np.int64)
    points = np.empty((SEED_POINTS, 3))
    model, system, sample = np.empty(MODEL_COLUMNS), np.zeros((7, 7)), np.empty((MOST_POINTS, 3))
    region, best_region = np.empty(total, np.int64), np.empty(total, np.int64)
    # By kind, the last band that each facet was found in. A seed that lies within one would only grow it again.
    table, band_of, bands = np.empty(TABLE_SIZE), np.zeros((SPHERE + 1 - CYLINDER, total), np.int32), 0
    whole, credit = 0.0, _WORK_BUDGET / 3
    for facet in range(total):
        model_of[facet], free[facet], whole = -1, True, whole + facets.areas[facet]
    for start in range(total):
        credit += _WORK_BUDGET * (facets.areas[start] / whole + 1 / total) / 3
        if tried[start] or not (free[start] and starts[start]) or (credit < 0 and total > _FINE):
            continue
        best_area, best_size, grown = 0.0, 0, 0
        for style in range(STRIP, PATCH + 1):
            seeded, count = seed_from(facets, start, free, style, seed, used, points)
            for kind in range(CYLINDER, SPHERE + 1 if seeded else 0):
                band = band_of[kind - CYLINDER]
                is_known = band[start] > 0
                for facet in seed[:seeded]:
                    is_known &= band[facet] == band[start]
                if is_known:
                    continue
                guess(model, kind, facets, seed[:seeded], points[:count], system)
                if not refine(model, points[:count], system, table, precision) <= precision:
                    continue
                size, error = settle(model, facets, seed[:seeded], free, region, sample, system, table, precision)
                area, grown = 0.0, grown + size
                for facet in region[:size]:
                    area += facets.areas[facet]
                    tried[facet] |= size > _LARGE_REGION
                better = size >= LEAST_FACETS and area > best_area * _BETTER
                verdict = verdict_on(model, facets, region[:size], inner, error) if better else CHANCE
                if verdict == BAND:
                    bands += 1
                    for facet in region[:size]:
                        band[facet] = bands
                elif verdict == FACE:
                    best_area, best_size, region, best_region = area, size, best_region, region
                    for column in range(SURFACE_COLUMNS):
                        models[found, column] = model[column]
        grown_from[found] = start
        for facet in best_region[:best_size]:
            model_of[facet], free[facet] = found, False
        found, credit = found + (best_size > 0), credit - max(_SEED_WORK + grown - _REFUND * best_size, 0)
        region[0], size, done = start, 1, 0
        while not best_size and done < size < total // _SEED_BUDGET - 2:
            for other in facets.fold_to[facets.fold_starts[region[done]] : facets.fold_starts[region[done] + 1]]:
                if not tried[other] and free[other] and facets.areas[other] > facets.areas[start] / _UNLIKE_AREA:
                    region[size], tried[other] = other, True
                    size += 1
            done += 1
    return model_of, models[:found], grown_from[:found]
