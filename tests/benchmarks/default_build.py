"""Time the default `make` on two cores, in a fresh copy of this source tree."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
NEEDED = ("Makefile", "Snakefile", "pyproject.toml", "requirements.lock")
NEEDED_FOLDERS = ("config", "profiles", "resources", "scripts", "src", "workflow")


def timed_build() -> tuple[float, float]:
    """By the clock, and the CPU time of all its processes. This environment is its install, and nothing is compiled."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name in NEEDED:
            shutil.copy(ROOT / name, folder)
        for name in NEEDED_FOLDERS:
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        (folder / ".venv").mkdir()
        (folder / ".venv/.ready").touch()
        own = {"PYTHONPATH": str(folder / "src"), "MPLCONFIGDIR": _font_cache()}
        own |= {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(folder / "cache")}
        command = ["make", f"BIN={Path(sys.executable).parent}", "ARGS=--cores 2"]
        start, cpu_start = time.perf_counter(), _cpu_seconds()
        subprocess.run(command, cwd=folder, env=os.environ | own, check=True, capture_output=True)
        return time.perf_counter() - start, _cpu_seconds() - cpu_start


def _font_cache() -> str:
    """Matplotlib's list of fonts belongs to the machine, so the build does not pay for it."""
    import matplotlib.font_manager

    return matplotlib.get_cachedir()


def _cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
