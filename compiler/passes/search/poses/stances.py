"""Poses as the plan gives them. Counting Lan's support points is slow on a fine mesh, so it runs beside tracing."""

from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor

from ....ir.plan import Stance
from ...candidates.posed_part import Pose
from ...plates import vector_of
from .orientation_criteria import measured_criteria


class _Coming(Mapping[str, float]):
    """Waits for its values when they are first read."""

    def __init__(self, future: Future[dict[str, float]]) -> None:
        self._future = future

    def __getitem__(self, name: str) -> float:
        return self._future.result()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._future.result())

    def __len__(self) -> int:
        return len(self._future.result())

    def __reduce__(self) -> tuple[object, ...]:
        return dict, (self._future.result(),)


def stances_of(poses: Iterable[Pose]) -> dict[Pose, Stance]:
    pool, stances = ThreadPoolExecutor(1), {}
    for pose in dict.fromkeys(poses):
        criteria = {} if pose.bound.is_pinned else pose.criteria or _Coming(pool.submit(measured_criteria, pose))
        stances[pose] = Stance(vector_of(pose.up), pose.height, criteria)
    pool.shutdown(wait=False)
    return stances
