import os
from functools import partial

import pytest

from helpers.tasks import die_elsewhere, refuse, touch, wait_for
from sff.diagnostics import SffError
from sff.workers.pool import run_tasks
from sff.workers.tasks import Task


def tasks_of(*works):
    return [Task(work, "test", tuple, -rank) for rank, work in enumerate(works)]


def beside_this_process(path, work):
    return dict(run_tasks(tasks_of(partial(wait_for, path), work), 2))


def test_two_tasks_run_in_two_processes(tmp_path):
    results = beside_this_process(tmp_path / "done", partial(touch, tmp_path / "done"))
    assert os.getpid() in results.values()
    assert len(set(results.values())) == 2


def test_the_task_of_a_worker_that_dies_is_done_here(tmp_path):
    results = beside_this_process(tmp_path / "done", partial(die_elsewhere, tmp_path / "done", os.getpid()))
    assert results[1] == os.getpid()


@pytest.mark.parametrize("jobs", [1, 2])
def test_every_fault_is_raised_in_the_order_of_the_tasks(jobs, tmp_path):
    works = partial(refuse, "first"), partial(touch, tmp_path / "done"), partial(refuse, "second")
    with pytest.raises(SffError) as raised:
        list(run_tasks([Task(work, "test", tuple, size) for size, work in enumerate(works)], jobs))
    assert [diagnostic.message for diagnostic in raised.value.diagnostics] == ["first", "second"]
    assert (tmp_path / "done").exists()
