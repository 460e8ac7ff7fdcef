"""Usage: handover.py SCRIPT ARGUMENT...

Have a child of the run's fork server run the script, or if there is none become that script.
`repliswitch.pipeline.forkserver` is the other side. It is not imported, since that is the time that this saves.
"""

import json
import os
import signal
import socket
import sys

ADDRESS = "REPLISWITCH_WARM"
STANDARD_STREAMS = [0, 1, 2]


def hand_over(command: list[str]) -> list[str]:
    """The words that the child has sent by the time it ends."""
    if not os.environ.get(ADDRESS):
        return []
    job = {"command": command, "folder": os.getcwd(), "environment": dict(os.environ)}
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[ADDRESS])
            socket.send_fds(connection, [b"\n"], STANDARD_STREAMS)
            connection.sendall(json.dumps(job).encode() + b"\n")
            return connection.makefile().read().split()
        except OSError:  # the server ended before it had read the job
            return []


if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # Ctrl-C ends a job at once, with no traceback
    signal.signal(signal.SIGINT, signal.SIG_DFL)
reports = hand_over(sys.argv[1:])
if "started" not in reports:
    os.execv(sys.executable, [sys.executable, *sys.argv[1:]])
sys.exit(0 if "succeeded" in reports else 1)
