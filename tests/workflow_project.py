"""Run the real workflow in a folder of a test's own."""

import os
import re
import subprocess
import sys
from collections import Counter

import yaml
from support import ROOT


class Project:
    """A working directory for the real workflow."""

    def __init__(self, folder, config=None, root=ROOT):
        self.folder, self.root, self.results = folder, root, folder / "results"
        folder.mkdir(exist_ok=True)
        if config is not None:
            self.configure(config)

    def configure(self, config):
        text = config if isinstance(config, str) else yaml.safe_dump(config, sort_keys=False)
        (self.folder / "mine.yaml").write_text(text)

    def command(self, *arguments, cores=2, config="mine.yaml", compact=False, environment=None):
        options = ["--cores", str(cores), "--snakefile", self.root / "Snakefile", "--configfile", config]
        paths = [str(self.root / "src"), *filter(None, [os.environ.get("PYTHONPATH")])]
        own = {"PYTHONPATH": os.pathsep.join(paths), "REPLISWITCH_COMPACT": "1" if compact else ""}
        environment = os.environ | own | (environment or {})
        return {
            "args": [sys.executable, "-m", "snakemake", *arguments, *options],
            "cwd": self.folder,
            "env": environment,
        }

    def run(self, *arguments, fails=False, **settings):
        done = subprocess.run(**self.command(*arguments, **settings), capture_output=True, text=True, timeout=900)
        output = done.stdout + done.stderr
        assert bool(done.returncode) == fails, output
        assert "Traceback" not in output, output
        return output

    def pending(self, *targets):
        return listed_jobs(self.run(*targets, "--dry-run"))


def listed_jobs(output):
    """The files that a run would make, and how many jobs of each rule."""
    rules = Counter(re.findall(r"^(?:local)?rule (?!all:)(\w+):", output, re.MULTILINE))
    return re.findall(r"^\s+output: results/([^,\s]+)", output, re.MULTILINE), rules
