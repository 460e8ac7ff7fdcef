import queue
import threading

import pytest

from repliswitch import progress


def wait_for(lines, text):
    while text not in (line := lines.get(timeout=30)):
        pass
    return line


def test_a_notebook_gets_nested_loops_in_one_line_that_is_rewritten_and_then_cleared(monkeypatch):
    written = queue.Queue()
    stream = type(
        "OutStream", (), {"__module__": "ipykernel.iostream", "write": written.put, "flush": lambda self: None}
    )
    monkeypatch.setattr("sys.stderr", stream())
    with progress.shown():
        for outer in progress.track(range(3), "profiles", 3):
            for inner in progress.track(range(2000), "master", 2000):
                if (outer, inner) == (1, 1500):
                    line = wait_for(written, "master 1,500 of 2,000")
    assert line.startswith("\r")
    assert "profiles 1 of 3 (about " in line
    assert "".join(written.queue).endswith(" \r")


@pytest.mark.slow
def test_a_log_gets_a_line_during_a_long_step():
    lines = queue.Queue()
    with progress.shown(lines.put), progress.during("fitting"):
        assert wait_for(lines, "fitting").startswith("After ")


def test_an_interruption_leaves_no_thread_behind():
    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt), progress.shown():
        for _ in progress.track(range(3), "fitting", 3):
            raise KeyboardInterrupt
    assert threading.active_count() == before


@pytest.mark.parametrize(("seconds", "text"), [(0.2, "1 s"), (100, "100 s"), (600, "10 min"), (57 * 3600, "57 hours")])
def test_duration(seconds, text):
    assert progress.duration(seconds) == text
