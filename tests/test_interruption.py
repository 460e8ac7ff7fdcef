"""Ctrl-C stops long work at once, and leaves the process fit for more."""

import importlib
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
import xarray as xr

import repliswitch as rs
from repliswitch.interruption import in_background, slices, uninterrupted_imports

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PATIENCE = 120  # seconds, after which a test fails instead of hanging
STEEP = {"N": 10**7, "c_a": 0.9, "c_m": 1e-6, "alpha": 5e5}  # along this line, a sum has millions of terms


@pytest.fixture(autouse=True)
def usual_handler():
    """Tests that run in the background inherit a SIGINT that is ignored. This mends their subprocesses too."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def press_ctrl_c():
    os.kill(os.getpid(), signal.SIGINT)


@pytest.mark.parametrize("count", [0, 1, 4, 5, 8, 9])
def test_slices_hold_each_item_once(count):
    pieces = [list(range(count))[at] for at in slices(count, 4, "items")]
    assert [item for piece in pieces for item in piece] == list(range(count))
    assert max(map(len, pieces)) <= 4


def test_sums_that_are_long_enough_to_be_sliced_change_no_bit():
    slopes = np.linspace(5e5, 8e5, 40)
    together = rs.switching_rates("linear", STEEP | {"alpha": slopes}, "binomial")
    for k in (0, 20, -1):
        alone = rs.switching_rates("linear", STEEP | {"alpha": slopes[k]}, "binomial")
        xr.testing.assert_equal(together.isel(alpha=k), alone)


def test_work_in_the_background_has_the_callers_error_state_and_raises_to_it():
    assert in_background(divmod, 7, 2) == (3, 1)
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        in_background(np.log, 0.0)


def test_the_wait_for_the_background_ends_before_its_work():
    release = threading.Event()
    ended = threading.Event()

    def work():
        press_ctrl_c()
        release.wait(PATIENCE)
        ended.set()

    with pytest.raises(KeyboardInterrupt):
        in_background(work)
    assert not ended.is_set()
    release.set()
    assert ended.wait(PATIENCE)


@pytest.mark.parametrize("work_remains", [False, True])
def test_an_import_is_finished_first(tmp_path, monkeypatch, work_remains):
    name = f"interrupted_{work_remains}"
    (tmp_path / f"{name}.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)\nWHOLE = True\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(KeyboardInterrupt), uninterrupted_imports():
        importlib.import_module(name)
        while work_remains:
            pass
    assert sys.modules.pop(name).WHOLE


def test_a_call_of_hours_ends_and_the_next_is_right():
    expected = rs.switching_rates("linear", STEEP, "binomial")
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.3, press_ctrl_c).start()
        rs.switching_rates("linear", STEEP | {"alpha": {"start": 5e5, "stop": 8e5, "num": 10**6}}, "binomial")
    xr.testing.assert_identical(rs.switching_rates("linear", STEEP, "binomial"), expected)


def test_a_script_that_catches_ctrl_c_lets_the_background_end():
    code = """if True:
        import atexit, os, signal, threading
        from repliswitch.interruption import in_background

        exiting = threading.Event()
        atexit.register(exiting.set)

        def work():
            os.kill(os.getpid(), signal.SIGINT)
            exiting.wait()
            print(sum(range(10**7)))

        try:
            in_background(work)
        except KeyboardInterrupt:
            pass
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, done.stdout) == (0, "49999995000000\n")


def test_the_command_ends_quietly_while_a_loop_is_compiled(tmp_path):
    code = """if True:
        import os, signal, sys, threading
        from numba.core.compiler import Compiler
        from repliswitch.cli import main

        def for_ever(*arguments):
            os.kill(os.getpid(), signal.SIGINT)
            threading.Event().wait()

        Compiler.compile_extra = for_ever
        sys.exit(main(["rate", "hmr"]))
    """
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "HOME": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, timeout=PATIENCE)
    assert done.returncode == 130
    assert b"Traceback" not in done.stderr
