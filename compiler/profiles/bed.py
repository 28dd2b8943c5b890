"""A slicer's outline of the bed, as a plate with an origin, a shape and excluded areas."""

import math
from dataclasses import dataclass

from ..backends.templating.render import plain
from ..frontend.settings import MAX_CORNERS
from .config import Config
from .draft import amounts
from .faults import Refusal

Point = tuple[float, float]

_LEAST_ROUND_CORNERS = 16
_ROUND_WITHIN = 0.01  # of the radius
_LEAST_AREA = 0.01  # mm2


@dataclass(frozen=True)
class Bed:
    low: Point  # in the slicer's coordinates
    high: Point
    offset: Point  # of the first nozzle, which the slicer takes from every coordinate
    is_round: bool
    excluded: list[list[Point]]

    @property
    def size(self) -> Point:
        return self.high[0] - self.low[0], self.high[1] - self.low[1]

    def settings(self, height: float) -> dict[str, str | None]:
        x, y = self.low
        origin = x - self.offset[0], y - self.offset[1]
        areas = (", ".join(f"[{plain(u - x)}, {plain(v - y)}]" for u, v in outline) for outline in self.excluded)
        return {
            "build_volume": amounts((*self.size, height), "mm"),
            "bed_shape": "round" if self.is_round else None,
            "bed_origin": amounts(origin, "mm") if any(origin) else None,
            "excluded_areas": f"[{', '.join(f'[{area}]' for area in areas)}] mm" if self.excluded else None,
        }


def read_bed(config: Config) -> Bed:
    outline, barred = config.points("bed_shape"), config.points("bed_exclude_area")
    if not 3 <= len(outline) <= MAX_CORNERS or abs(_area(outline)) < 1 or len(barred) > MAX_CORNERS:
        raise Refusal(f"`{config.name('bed_shape')}` is no outline of 3 to {MAX_CORNERS} corners")
    xs, ys = zip(*outline)
    low, high = (min(xs), min(ys)), (max(xs), max(ys))
    centre, radius = ((low[0] + high[0]) / 2, (low[1] + high[1]) / 2), (high[0] - low[0]) / 2
    is_round = len(outline) >= _LEAST_ROUND_CORNERS
    is_round &= all(abs(math.dist(point, centre) / radius - 1) < _ROUND_WITHIN for point in outline)
    areas = [*([] if is_round else _pockets(outline, low, high)), barred]
    excluded = [area for area in areas if abs(_area(area)) > _LEAST_AREA]
    return Bed(low, high, config.points("extruder_offset")[0], is_round, excluded)


def _area(outline: list[Point]) -> float:
    return sum(x0 * y1 - x1 * y0 for (x0, y0), (x1, y1) in zip(outline, outline[1:] + outline[:1])) / 2


def _pockets(outline: list[Point], low: Point, high: Point) -> list[list[Point]]:
    """What lies between an outline and its bounding box: a piece from each corner on the box to the next."""

    def sides(point: Point) -> dict[int, float]:
        return {axis: point[axis] for axis in (0, 1) if point[axis] in (low[axis], high[axis])}

    touching, pockets = [index for index, point in enumerate(outline) if sides(point)], []
    for first, last in zip(touching, [*touching[1:], touching[0] + len(outline)]):
        chain = (outline * 2)[first : last + 1]
        start, end = sides(chain[0]), sides(chain[-1])
        if not start.items() & end.items():
            corners = [(start[0], end[1])] if 0 in start and 1 in end else []
            corners += [(end[0], start[1])] if 1 in start and 0 in end else []
            # The corner that is outside turns the other way from the outline.
            chain += [corner for corner in corners if _area([*chain, corner]) * _area(outline) < 0][:1]
        pockets.append(chain)
    return pockets
