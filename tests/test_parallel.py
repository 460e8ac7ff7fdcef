"""Several cores give what one gives, and leave no process behind."""

import os
import signal
import subprocess
import sys
import time
import warnings
from dataclasses import replace

import psutil
import pytest
import xarray as xr
from support import model_file

import repliswitch as rs
from repliswitch.errors import Notice
from repliswitch.methods.interface import Cost, Solver
from repliswitch.parallel import keeping_workers, map_on_cores
from repliswitch.sweep.run import run
from repliswitch.sweep.spec import parse_sweep

# It has no __main__ guard. Each worker leaves a file that is named by its process.
ENDLESS = """
import os, pathlib, time
from repliswitch.parallel import map_on_cores

def work(item):
    pathlib.Path(f"{os.getpid()}.pid").touch()
    time.sleep(600)

try:
    map_on_cores(work, range(8), 2, "endless")
except KeyboardInterrupt:
    print("stopped")
"""


def running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_one_core_or_one_item_stays_in_this_process():
    assert map_on_cores(lambda _: os.getpid(), range(3), 1, "items") == [os.getpid()] * 3
    assert map_on_cores(lambda _: os.getpid(), range(1), 2, "items") == [os.getpid()]
    assert map_on_cores(abs, [], 2, "items") == []


def test_workers_behave_as_a_loop_would(monkeypatch):
    def describe(item):
        return item, os.getpid(), os.environ["OPENBLAS_NUM_THREADS"]

    def refuse(item):
        if item == 0:
            warnings.warn("mind", Notice, stacklevel=1)
        else:
            raise rs.InputError(f"item {item}")

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "7")
    with keeping_workers():
        items, workers, threads = zip(*map_on_cores(describe, range(9), 2, "items"), strict=True)
        assert (items, set(threads)) == (tuple(range(9)), {"1"})
        assert os.getpid() not in workers
        assert all(map(running, workers))
        with pytest.warns(Notice, match="mind"), pytest.raises(rs.InputError) as refusal:
            map_on_cores(refuse, range(4), 2, "items")
        assert str(refusal.value) == "item 1"
    assert not any(map(running, workers))


def live_workers():
    children = psutil.Process().children()
    return [child for child in children if running(child.pid) and "LokyProcess" in str(child.cmdline())]


def said_to_be_slow(method):
    solvers = [Solver(each.needs, each.compute, cost=lambda *_: Cost(seconds=60)) for each in method.solvers]
    return replace(method, solvers=tuple(solvers))


def test_a_sweep_is_that_of_one_core_and_of_the_model_as_it_was_loaded(tmp_path):
    grid = {"k_a": [0.1, 3, 5], "N": [6, 9]}
    entry = {"model": str(model_file(tmp_path)), "parameters": grid, "methods": ["analytic", "master"]}
    sweep = parse_sweep(entry, "here")
    expected = run(sweep).dataset({})
    points = rs.fixed_points(sweep.model, grid)
    (tmp_path / "model.yaml").write_text("no model")
    sweep.model.fixed_point_seconds = 60
    with keeping_workers():
        xr.testing.assert_identical(rs.fixed_points(sweep.model, grid, cores=2), points)
        assert len(live_workers()) == 2
        slow = replace(sweep, methods=tuple(map(said_to_be_slow, sweep.methods)))
        xr.testing.assert_identical(run(slow, cores=2).dataset({}), expected)


def test_a_quick_sweep_starts_no_worker():
    with keeping_workers():
        rs.switching_rates("three_state", {"N": [6, 9], "k_c": [3, 4]}, ["analytic", "master"], cores=8)
        assert live_workers() == []


@pytest.mark.parametrize("cores", [0, -1, 1.5, "all", None])
def test_a_bad_number_of_cores_is_refused(cores):
    with pytest.raises(rs.InputError, match=r"^cores: "):
        rs.switching_rates("three_state", cores=cores)


@pytest.mark.parametrize("ending", ["ctrl_c", pytest.param("kill", marks=pytest.mark.slow)])
def test_no_worker_outlives_its_caller(tmp_path, ending):
    (tmp_path / "endless.py").write_text(ENDLESS)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # Tests that run in the background inherit a SIGINT that is ignored.
    session = {"start_new_session": True, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen([sys.executable, "endless.py"], cwd=tmp_path, **session, **pipes) as caller:
        while len(list(tmp_path.glob("*.pid"))) < 2:
            assert caller.poll() is None
            time.sleep(0.02)
        if ending == "ctrl_c":
            os.killpg(caller.pid, signal.SIGINT)
            assert caller.communicate(timeout=60) == ("stopped\n", "")
        else:
            caller.kill()
            caller.communicate(timeout=60)  # the workers hold the pipes open for as long as they live
    assert not any(running(int(path.stem)) for path in tmp_path.glob("*.pid"))
