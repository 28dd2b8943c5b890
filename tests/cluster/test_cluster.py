import os
import socket
from pathlib import Path

import numpy as np
import pytest

import sff
from helpers.cluster import LoopbackCluster, until
from helpers.project import files_in, job
from helpers.repository import binary_stl, block
from sff.api.building import cluster_at
from sff.diagnostics import Code, fail
from sff.frontend.check import load_job
from sff.toolpaths.core.parallel import LayerMap

pytest.importorskip("distributed", reason="the `cluster` extra is not installed")

from sff.cluster import connection, worker

UP = "orientation = up(z)"
GRADED = f'{UP}; composition {{ a = clamp(sampled("heat.npz") + depth() / 4 mm, 0, 1); b = rest }}'
SMALL, FILE = "box(2 mm, 2 mm, 1 mm)", 'scale(file("parts/block.stl"), 0.3)'
SPECS = {
    "goo": job(FILE, UP, "supports = none", machine="elegoo_mars_4"),
    "sl1": job(FILE, UP, "layers = [0.1] mm", machine="prusa_sl1s"),
    "laser": job(FILE, UP, 'template = "mine.j2"; supports = none'),
    "3mf": job(FILE, UP, "format = threemf; supports = none"),
    "stack": job(SMALL, GRADED, "materials { a = vero_cyan; b = vero_yellow }", machine="stratasys_j850"),
    "nozzles": job(SMALL, GRADED, "materials { a = cyan_binder; b = yellow_binder }", machine="mit_alpha"),
    "gcode": job("box(4 mm, 4 mm, 5 mm) | move(box(14 mm, 4 mm, 1 mm), z * 5 mm)", UP, machine="prusa_mk3s"),
}


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    running = LoopbackCluster(tmp_path_factory.mktemp("cluster"))
    yield running
    running.close()


@pytest.fixture
def cluster(scheduler):
    scheduler.staff(2)
    return scheduler


@pytest.fixture
def specs(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    Path("parts").mkdir()
    Path("parts/block.stl").write_bytes(binary_stl(block()[1:]))  # its repair is a warning that names it
    Path("mine.j2").write_text("{% for each in layers %}{{ each.hatches.coordinates }}\n{% endfor %}")
    heat = np.random.default_rng(1).random((3, 3, 3))
    np.savez("heat.npz", heat=heat, origin=[-2, -2, -1], spacing=[2, 2, 2])
    return [Path(project.write(text, f"{name}.sff").name) for name, text in SPECS.items()]


def outcome(specs, output, **options):
    said = []
    found = sff.build_all(specs, output, strict=False, cache=False, warn=said.append, **options)
    return [each["ok"] for each in found["specs"]], list(map(str, said)), files_in(Path(output))


def refusal(spec, **options):
    with pytest.raises(sff.SffError) as caught:
        sff.build(spec, "out", cache=False, warn=print, **options)
    return str(caught.value)


def test_a_scheduler_with_no_workers_or_none_at_all_is_an_error(scheduler, specs, monkeypatch):
    for each in scheduler.workers:
        each.kill()
    until(lambda: not scheduler.client.nthreads())
    assert "E0508]: the scheduler" in (said := refusal(specs[0], scheduler=scheduler.address)) and "no workers" in said
    monkeypatch.setattr(connection, "_CONNECTING", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for address in ("tcp://{}:{}".format(*deaf.getsockname()), "nonsense://127.0.0.1", "127.0.0.1:port", ""):
            assert "E0508" in refusal(specs[0], scheduler=address)
    monkeypatch.setattr("sff.api.building.find_spec", lambda name: None)
    assert 'pip install ".[cluster]"' in refusal(specs[0], scheduler=scheduler.address)
    assert not Path("out").exists()


def test_every_format_has_the_bytes_and_the_words_of_a_local_build(cluster, project, specs, monkeypatch):
    Path("parts/torn.stl").write_bytes(binary_stl(block())[:-30])
    bad = {"torn": 'file("parts/torn.stl")', "absent": 'file("parts/blok.stl")', "large": "box(1 m, 1 m, 1 m)"}
    specs[2:2] = [project.write(job(shape), f"{name}.sff").name for name, shape in bad.items()]
    local, before = outcome(specs, "local"), cluster.tasks_done()
    assert local[0] == [True] * 2 + [False] * 3 + [True] * 5 and "`parts/block.stl` was repaired" in "".join(local[1])
    planned_here, choose = [], sff.pipeline.choose
    monkeypatch.setattr(sff.pipeline, "choose", lambda job, *a, **k: planned_here.append(job) or choose(job, *a, **k))
    monkeypatch.setattr("sff.toolpaths.core.parallel.Threads", None)
    assert outcome(specs, "remote", scheduler=cluster.address) == local
    assert len(planned_here) == 1  # the one whose file is absent
    assert all(count > before[name] + 5 for name, count in cluster.tasks_done().items())
    until(lambda: not any(cluster.client.has_what().values()))


def test_workers_keep_an_earlier_plan_s_decisions(cluster, project, specs, monkeypatch):
    names = [Path("laser.sff"), Path("gcode.sff")]
    sff.build_all(names, "earlier", warn=print)
    for name in names:
        name.write_text(name.read_text() + f"part added {{ shape = {SMALL} }}")
    local = outcome(names, "local", keep="earlier")
    assert b'"poses": ["p"]' in Path("local/gcode/plan.json").read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(sff.pipeline, "choose", lambda *_, **__: pytest.fail("it was planned here"))
        assert outcome(names, "remote", keep="earlier", scheduler=cluster.address) == local
    again = project.folder / "again"
    sff.build(names[0], again, plan="remote/laser", scheduler=cluster.address, warn=print)
    assert files_in(again) == files_in(Path("remote/laser"))


def test_a_function_is_sent_once_to_each_worker_and_few_results_wait(cluster, monkeypatch):
    class Token:
        def __reduce__(self):
            return os.urandom, (8,)

    token, started, fetch = Token(), [], connection.Connection.fetch
    monkeypatch.setattr(connection.Connection, "fetch", lambda *given: started.append(1) or fetch(*given))
    before = cluster.transfers()
    with cluster_at(cluster.address) as workers:
        found = []
        for each in LayerMap(1, print, workers)(lambda layers: [(k, os.getpid(), token) for k in layers], 240):
            found.append(each)
            assert len(started) <= len(found) // 12 + 6
    assert [each[0] for each in found] == list(range(240)) and cluster.transfers() == before + 1
    assert sorted(pid for pid, _ in {each[1:] for each in found}) == sorted(each.pid for each in cluster.workers)


def test_a_fault_in_a_layer_is_the_local_one(cluster, specs):
    span = load_job(specs[0]).parts[0].span

    def lower(layers):
        if layers.start >= 24:
            raise fail(Code.OPEN_SECTION, f"layer {layers.start} is open", span, help="mend it")
        return list(layers)

    def outcome(workers):
        found = []
        with pytest.raises(sff.SffError) as caught:
            found.extend(LayerMap(2, print, workers)(lower, 100))
        return found, caught.value.diagnostics

    with cluster_at(cluster.address) as workers:
        assert outcome(workers) == outcome(None) and outcome(None)[0] == list(range(24))


def test_a_worker_with_another_version_is_refused_even_if_it_joins_late(cluster, specs, monkeypatch):
    other = worker.software() | {"sff": "0.0.1"}

    def differ(*_):
        monkeypatch.setattr(worker, "software", lambda: other)

    for progress in (differ, print):
        said = refusal(specs[0], scheduler=cluster.address, progress=progress)
        assert "E0509" in said and f"sff: {sff.__version__} there, 0.0.1 here" in said


def test_killing_workers_changes_no_byte_until_none_is_left(cluster, project, specs, monkeypatch):
    spec, killed = project.write(SPECS["goo"].replace("0.3", "0.6")), []

    def kill_one(task, done, total):
        if done == 24:
            killed.append(cluster.workers.pop(0))
            killed[-1].kill()
            killed[-1].wait()

    sff.build(spec, "local", cache=False, warn=print)
    sff.build(spec, "out", cache=False, scheduler=cluster.address, warn=print, progress=kill_one)
    assert len(killed) == 1 and files_in(Path("out")) == files_in(Path("local"))

    def replace_the_last(task, done, total):
        kill_one(task, done, total)
        cluster.staff(1)

    sff.build(spec, "out", cache=False, scheduler=cluster.address, warn=print, progress=replace_the_last)
    assert len(killed) == 2 and files_in(Path("out")) == files_in(Path("local"))
    monkeypatch.setattr(connection, "_WITHOUT_WORKERS", 0)
    monkeypatch.setattr(connection, "POLL", 0.1)
    assert "has no workers left" in refusal(spec, scheduler=cluster.address, progress=kill_one)
    assert files_in(Path("out")) == files_in(Path("local"))
