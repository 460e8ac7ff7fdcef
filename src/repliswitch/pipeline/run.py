"""A run of the workflow from start to end, in Snakemake's own process.

The Snakefile makes a `Run` before its rules, which finds the config and plans. After the rules it calls `attend`, which
marks the results that are out of date. If Snakemake then goes on to build, the folder is locked, the time is foretold,
the fork server is started, and the run ends with a report. A dry run or Snakemake's `--report` changes no result.
"""

import atexit
import sys
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from repliswitch.errors import InputError, Notice
from repliswitch.pipeline import report, resources, snakemake_adapter
from repliswitch.pipeline.config import read_config
from repliswitch.pipeline.folder import Folder
from repliswitch.pipeline.forkserver import fork_server
from repliswitch.pipeline.plan import Plan
from repliswitch.pipeline.runner import ERROR
from repliswitch.project import ROOT

_DEFAULT_CONFIG = Path("config/config.yaml")


class Run:
    folder: Folder  # once `attend` is called

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        """`workflow` and `config` are the Snakefile's globals. Bad input ends the run here."""
        self._workflow = workflow
        self._notices: list[str] = []  # repeated at the end of the run
        self._is_cluster_job = snakemake_adapter.is_cluster_job(workflow)
        snakemake_adapter.quote_the_interpreter()
        with _one_message(), warnings.catch_warnings(record=True, action="always", category=Notice) as caught:
            self.plan = Plan(read_config(*_find_config(workflow, config)))
        if not self._is_cluster_job:
            self._notify([str(warning.message) for warning in caught])

    @cached_property
    def block_priorities(self) -> dict[tuple[str, str], float]:
        return resources.block_priorities(self.plan)

    def report_category(self, figure: str) -> str:
        """Snakemake asks this as a figure goes into a report, which is the moment to refuse an outdated one."""
        entry = self.plan.entries["figures", figure]
        if self.folder.is_outdated(entry):
            sys.exit(
                f"{ERROR}{self.folder.path(entry)}: is out of date, as the config, its inputs or the code have "
                "changed since it was drawn. Build first, with the same command without --report."
            )
        return self.plan.figures[figure].category

    def attend(self, rules: Any) -> None:
        """`rules` is the Snakefile's global, once ours are defined."""
        self.folder = Folder(self.plan, snakemake_adapter.results_folder(self._workflow, rules))
        if self._is_cluster_job:
            return
        with _one_message():
            try:
                self.folder.write_manifests()
            except OSError as error:
                place = error.filename or self.folder.results
                raise InputError(f"{place}: cannot be written ({error.strerror}). Check the free space.") from None
            if not snakemake_adapter.surround_execution(self._workflow, self._execution):
                self._notify(self.folder.prepare())  # there is no telling whether it will build, so assume that it will
                atexit.register(self.folder.record_unfinished)

    @contextmanager
    def _execution(self, is_dry_run: bool) -> Iterator[None]:
        with _one_message(), self._dry_run() if is_dry_run else self._real_run():
            yield

    @contextmanager
    def _dry_run(self) -> Iterator[None]:
        yield
        self._forecast()
        self._notify([f"{path}: is damaged. A real run will replace it." for path in self.folder.damaged_blocks()])
        _say(report.unlisted(self.folder))

    @contextmanager
    def _real_run(self) -> Iterator[None]:
        self._notify(self.folder.prepare())
        during_the_jobs = ExitStack()

        def before_the_jobs() -> None:
            self._forecast()
            if snakemake_adapter.runs_locally(self._workflow):
                during_the_jobs.enter_context(fork_server())

        listener = snakemake_adapter.Listener(self.folder.results / "logs", before_the_jobs)
        start = time.monotonic()
        succeeded = False
        try:
            with listener.listening(), during_the_jobs:
                yield
            succeeded = True
        finally:
            if succeeded or listener.started or listener.failures:
                lines = self._end(succeeded, time.monotonic() - start)
                lines += report.errors(listener.failures.values(), listener.interrupted)
                if lines:
                    atexit.register(_say, ["", *lines])  # so that it comes after all that Snakemake has to say

    def _forecast(self) -> None:
        jobs = snakemake_adapter.list_jobs(self._workflow)
        _say(report.forecast(jobs, self.folder, snakemake_adapter.local_cores(self._workflow)))

    def _end(self, succeeded: bool, seconds: float) -> list[str]:
        """Leave the folder in order, and return what there is to say of it."""
        moved = [] if succeeded else self.folder.outdated()
        for entry in moved:
            self.folder.set_aside(entry)
        self.folder.record_unfinished()
        return report.ending(snakemake_adapter.list_jobs(self._workflow), self.folder, seconds, self._notices, moved)

    def _notify(self, notices: list[str]) -> None:
        _say(f"Notice: {notice}" for notice in notices)
        self._notices += notices


def _find_config(workflow: Any, config: Mapping[str, Any]) -> tuple[list[Path], Mapping[str, Any]]:
    """The config's files, and the keys that override them.

    The files are read again, as Snakemake's YAML takes `on` for true and lets a repeated key pass.
    """
    if given := snakemake_adapter.command_line_config(workflow):
        files, overrides = given
        return [_shown(path) for path in files], overrides
    if config:
        return [], config
    if not snakemake_adapter.is_module(workflow):
        for folder in (Path(), snakemake_adapter.snakefile_folder(workflow)):
            if (folder / _DEFAULT_CONFIG).exists():
                return [_shown(folder / _DEFAULT_CONFIG)], {}
    return [_shown(ROOT / _DEFAULT_CONFIG)], {}


def _shown(path: Path) -> Path:
    if path.is_relative_to(Path.cwd()):
        return path.relative_to(Path.cwd())
    return path


@contextmanager
def _one_message() -> Iterator[None]:
    """End the run without a traceback on bad input, and on Ctrl-C, which Snakemake catches only once jobs run."""
    try:
        yield
    except InputError as error:
        sys.exit(f"{ERROR}{error}")
    except KeyboardInterrupt:
        sys.exit("Stopped.")


def _say(lines: Iterable[str]) -> None:
    for line in lines:
        print(line, file=sys.stderr)
