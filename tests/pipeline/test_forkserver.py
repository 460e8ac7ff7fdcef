"""A job in a child of the fork server behaves as one in a process of its own."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys

import pytest
from support import ROOT

from repliswitch.pipeline.forkserver import ADDRESS, fork_server
from repliswitch.provenance import PACKAGE

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is no fork server")

PROBE = """
import json, os, signal, sys
signal.alarm(120)  # or a test that fails would wait for it for ever
seen = {"forked": "repliswitch" in sys.modules, "pid": os.getpid(), "parent": os.getppid(), "folder": os.getcwd()}
seen |= {"arguments": sys.argv[1:], "given": os.environ.get("GIVEN"), "left": getattr(os, "left", False)}
os.left = True
print(json.dumps(seen), flush=True)
exec(sys.stdin.read())
"""
RUN = """
import os, sys
from repliswitch.pipeline.forkserver import ADDRESS, fork_server
with fork_server():
    print(os.environ[ADDRESS], flush=True)
    sys.stdin.read()
"""
PATIENCE_SECONDS = 60


@pytest.fixture(autouse=True)
def as_in_a_terminal():
    """The server and the commands inherit from this process whether SIGINT is ignored, as it is in a background job."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def start(tmp_path):
    """Start a job. It says what it sees, and then runs what it reads from its input."""
    (tmp_path / "probe.py").write_text(PROBE)

    def started(*arguments, **environment):
        job = subprocess.Popen(
            [sys.executable, "-S", ROOT / "scripts/handover.py", "probe.py", *arguments],
            cwd=tmp_path,
            env=os.environ | environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        return job, json.loads(job.stdout.readline())

    return started


def run_with_a_server(environment):
    """It prints the server's address, and lasts until its input is closed."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", RUN], env=os.environ | environment, text=True, **pipes)


def finish(job, code=""):
    """Its exit code and its messages, once every process that holds its streams is gone."""
    _, messages = job.communicate(code, timeout=PATIENCE_SECONDS)
    return job.returncode, messages


def test_a_child_takes_the_place_of_the_command_and_leaves_nothing_to_the_next(start, tmp_path):
    with fork_server():
        first, seen = start("a b", "ü", GIVEN="yes")
        expected = {"forked": True, "folder": str(tmp_path), "arguments": ["a b", "ü"], "given": "yes"}
        assert expected.items() <= seen.items()
        assert finish(first, "print('a note', file=sys.stderr)") == (0, "a note\n")
        second, seen = start()
        assert {"forked": True, "given": None, "left": False}.items() <= seen.items()
        assert finish(second, "sys.exit('failed')") == (1, "failed\n")
        address = os.environ[ADDRESS]
    assert ADDRESS not in os.environ
    assert not os.path.exists(address)


def test_a_signal_to_the_command_or_to_its_child_ends_both(start):
    with fork_server():
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
            job, _ = start()
            job.send_signal(number)
            job.wait()
            assert finish(job, "import time; time.sleep(600)") == (-number, "")

            job, seen = start()
            os.kill(seen["pid"], number)
            assert finish(job) == (1, "")


def test_in_a_background_job_both_ignore_ctrl_c(start):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with fork_server():
        job, seen = start()
        job.send_signal(signal.SIGINT)
        os.kill(seen["pid"], signal.SIGINT)
        assert finish(job) == (0, "")


def test_jobs_go_on_if_the_fork_server_is_killed(start):
    with fork_server():
        running, seen = start()
        os.kill(seen["parent"], signal.SIGKILL)
        later, seen = start()
        assert not seen["forked"]
        assert finish(running) == (0, "")
        assert finish(later, "sys.exit(3)") == (3, "")


def test_the_fork_server_does_not_outlive_a_killed_run():
    with run_with_a_server({}) as run:
        address = run.stdout.readline().strip()
        run.kill()
    with socket.socket(socket.AF_UNIX) as connection, pytest.raises(ConnectionError):
        connection.settimeout(PATIENCE_SECONDS)
        connection.connect(address)
        connection.recv(1)
    shutil.rmtree(os.path.dirname(address))


def test_no_job_runs_the_code_from_before_an_edit(start, tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "src/repliswitch", ignore=shutil.ignore_patterns("*.nbc"))
    environment = {"PYTHONPATH": str(package.parent)}
    with run_with_a_server(environment) as run:
        environment[ADDRESS] = run.stdout.readline().strip()
        before, seen = start(**environment)
        assert seen["forked"]
        with (package / "__init__.py").open("a") as file:
            file.write("EDITED = True\n")
        after, _ = start(**environment)
        assert finish(after, "from repliswitch import EDITED") == (0, "")
        assert finish(before) == (0, "")


@pytest.mark.xdist_group("rebuild")
def test_a_local_run_has_a_fork_server(built):
    assert (built / "forked.txt").read_text() == "True\n"


@pytest.mark.slow
@pytest.mark.xdist_group("rebuild")
def test_the_user_may_decline_it(project):
    project.run("results/grids/own.nc", "--force", environment={ADDRESS: ""})
    assert (project.folder / "forked.txt").read_text() == "False\n"
