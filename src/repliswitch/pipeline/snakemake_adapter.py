"""All that the workflow uses of Snakemake beyond its documented API. Nothing else imports Snakemake.

A later version may lack or change any of it. So each use stands in a `_trying` block, followed by what to do without
it. The run then names the loss once, and its output is Snakemake's own. Four losses would otherwise endanger the
results, and so have a second way:

- the config's files, for which Snakemake's own reading of them, `config`, stands in;
- a module's prefix, without which an old manifest would make an outdated result pass for current;
- whether this process is a job on a cluster, which must leave the lock and the manifests to the main process;
- `execute`, where the lock is taken. `run` then takes it while the Snakefile is read.

The slow tests also run the workflow with the lowest and the newest version that `pyproject.toml` allows.
"""

import logging
import os
import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from repliswitch.pipeline.runner import COMPACT
from repliswitch.progress import duration

_SACCT_SECONDS = 20  # a busy database may be slow to answer, and is still there
# A compact run reports each tenth of its jobs, and any job that ends after a long silence.
_PROGRESS_REPORTS = 10
_LONG_SILENCE_SECONDS = 60

_lost: set[str] = set()


@contextmanager
def _trying(what: str) -> Iterator[None]:
    """If the block fails, say so, make the output plain, and go on after the block."""
    try:
        yield
    except Exception as error:
        os.environ.pop(COMPACT, None)  # the jobs then show their own cautions
        if what not in _lost:
            _lost.add(what)
            print(
                f"Notice: this version of Snakemake does not {what} as repliswitch expects ({type(error).__name__}). "
                "The run goes on with plain output.",
                file=sys.stderr,
            )


# While the Snakefile is read


def is_cluster_job(workflow: Any) -> bool:
    """A job on a cluster starts Snakemake again, which reads the Snakefile again."""
    with _trying("tell a job from the main process"):
        if workflow.is_main_process is False:
            return True
    return "--target-jobs" in sys.argv


def is_module(workflow: Any) -> bool:
    with _trying("tell a module from the main workflow"):
        return not workflow.modifier.is_main_snakefile()
    return False


def command_line_config(workflow: Any) -> tuple[list[Path], Mapping[str, Any]] | None:
    """The files of `--configfile`, and the keys of `--config`. None if there is no file, and in a module."""
    with _trying("list the config files"):
        if workflow.modifier.is_main_snakefile() and workflow.overwrite_configfiles:
            return [Path(path) for path in workflow.overwrite_configfiles], dict(workflow.config_settings.config or {})
    return None


def snakefile_folder(workflow: Any) -> Path:
    """That of the user's Snakefile."""
    with _trying("give the folder of the Snakefile"):
        return Path(str(workflow.basedir))
    return Path()


def results_folder(workflow: Any, rules: Any) -> Path:
    """With any prefix that a module was given."""
    results = Path("results")
    with _trying("give the prefix of a module"):
        return Path(workflow.modifier.path_modifier.replace_prefix(f"{results}/"))
    # Only the rules that the user's workflow takes from the module have the prefix.
    folders = [Path(rule.output[0]).parents[1] for rule in (rules.grid, rules.fit, rules.figure)]
    return next((folder for folder in folders if folder != results), results)


def quote_the_interpreter() -> None:
    """Snakemake leaves the interpreter's path bare in the command of a cluster job, which a space in it then breaks.

    A Slurm job starts Snakemake once more for its step, so this is needed there too.
    """
    quoted = shlex.quote(sys.executable)
    if quoted == sys.executable:
        return
    with _trying("word the command of a cluster job"):
        from snakemake_interface_executor_plugins.executors.real import RealExecutor

        bare_command = RealExecutor.format_job_exec

        def quoted_command(*arguments: Any, **settings: Any) -> Any:
            command = bare_command(*arguments, **settings)
            if not isinstance(command, str):
                return command
            return command.replace(f"{sys.executable} -m snakemake", f"{quoted} -m snakemake", 1)

        RealExecutor.format_job_exec = quoted_command


def surround_execution(workflow: Any, around: Callable[[bool], AbstractContextManager[None]]) -> bool:
    """Have Snakemake choose and run its jobs within `around(is_dry_run)`. False if that cannot be arranged.

    The Snakefile is also read for a dry run and a report, and cannot tell which. `onstart` and `onsuccess` do not serve
    either: they skip a dry run, a run with nothing to do, and a module, and they belong to the user.
    """
    with _trying("start a run"):
        execute = workflow.execute

        def surrounded(*arguments: Any, **settings: Any) -> Any:
            is_dry_run = False  # in doubt, the folder is locked
            with _trying("tell a dry run from a real one"):
                is_dry_run = settings["executor_plugin"].common_settings.dryrun_exec is True
                if not is_dry_run:
                    _do_without_accounting(settings["executor_settings"])
            with around(is_dry_run):
                return execute(*arguments, **settings)

        workflow.execute = surrounded
        return True
    return False


def _do_without_accounting(executor_settings: Any) -> None:
    """Slurm's executor asks `sacct` wherever that is installed, and waits for ever if the cluster keeps no accounts."""
    if getattr(executor_settings, "status_command", None) != "sacct":
        return
    try:
        answer = subprocess.run(["sacct", "--noheader"], capture_output=True, text=True, timeout=_SACCT_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return
    if "accounting storage is disabled" in answer.stderr + answer.stdout:
        executor_settings.status_command = "squeue"


# Once the jobs are known


@dataclass(frozen=True)
class Job:
    output: Path  # its first
    needed: bool  # whether this run has to do it
    finished: bool


def list_jobs(workflow: Any) -> list[Job]:
    """All that the run's targets depend on, and that write a file."""
    with _trying("list the jobs"):
        dag = workflow.dag
        needed = set(dag.needrun_jobs(exclude_finished=False))
        return [Job(Path(str(job.output[0])), job in needed, dag.finished(job)) for job in dag.jobs if job.output]
    return []


def runs_locally(workflow: Any) -> bool:
    with _trying("tell a local run from one on a cluster"):
        return workflow.local_exec is True
    return False


def local_cores(workflow: Any) -> int | None:
    """None on a cluster, and for a dry run that is meant for one."""
    with _trying("count the cores"):
        settings = workflow.resource_settings
        if settings.nodes is None or (workflow.local_exec and not workflow.dryrun):
            return int(settings.cores or 1)
    return None


@dataclass(frozen=True)
class Failure:
    rule: str
    logs: list[Path]  # the rule's own, and then any of the executor's
    message: str  # the executor's


class Listener(logging.Handler):
    """Follows a run through the events that Snakemake logs."""

    def __init__(self, logs: Path, on_start: Callable[[], None]) -> None:
        """`logs` is the folder of our jobs' logs. `on_start` is called once the jobs are known, before any runs."""
        super().__init__()
        self._logs = logs
        self._on_start = on_start
        self.started = False
        self.interrupted = False
        self.failures: dict[int, Failure] = {}  # of our jobs, by number
        self._others_failed = False  # whether a job of the user's own rules did

    @contextmanager
    def listening(self) -> Iterator[None]:
        """A compact run's errors are shown at the end, unless our own account of the failures explains them."""
        compact = _Compact()
        screens = []
        with _trying("log its events"):
            from snakemake.logging import logger

            logger.addHandler(self)
            screens = [handler for handler in logger.handlers if handler.name == "DefaultStreamHandler"]
        for screen in screens:
            screen.filters.insert(0, compact)
        try:
            yield
        finally:
            explained = (self.failures or self.interrupted) and not self._others_failed
            if not explained:
                for screen in screens:
                    screen.removeFilter(compact)
                    for record in compact.errors:
                        screen.handle(record)

    def emit(self, record: logging.LogRecord) -> None:
        fields = vars(record)
        event = fields.get("event")
        if event == "run_info" and not self.started:
            self.started = True
            self._on_start()
        with _trying("log its events"):
            if event == "job_error":
                self._note_failure(fields)
            elif event == "job_finished":  # perhaps at a second attempt
                self.failures.pop(fields["job_id"], None)
            elif str(record.msg).startswith("Terminating processes on user request"):
                self.interrupted = True

    def _note_failure(self, fields: dict[str, Any]) -> None:
        logs = [Path(path) for path in fields["log"] if path]
        if logs and logs[0].is_relative_to(self._logs):
            self.failures[fields["jobid"]] = Failure(fields["rule_name"], logs, fields["rule_msg"] or "")
        else:
            self._others_failed = True


class _Compact(logging.Filter):
    """For the terminal of a compact run. It shows progress in a few lines, passes warnings, and holds errors back."""

    def __init__(self) -> None:
        super().__init__()
        self.errors: list[logging.LogRecord] = []
        self._start = time.monotonic()
        self._last_report = self._start
        self._reports = 0

    def filter(self, record: logging.LogRecord) -> bool:
        if not os.environ.get(COMPACT):
            return True
        with _trying("log its events"):
            fields = vars(record)
            if fields.get("event") == "progress":
                self._report(fields["done"], fields["total"])
            if fields.get("event") == "job_error":
                print(f"A job of the rule {fields['rule_name']} failed.", file=sys.stderr)
            if record.levelno >= logging.ERROR:
                self.errors.append(record)
            return record.levelno == logging.WARNING or str(record.msg).startswith("Nothing to be done")
        return True

    def _report(self, done: int, total: int) -> None:
        now = time.monotonic()
        reports_due = _PROGRESS_REPORTS * done // total
        if done < total and (reports_due > self._reports or now - self._last_report > _LONG_SILENCE_SECONDS):
            print(f"{done / total:4.0%} of the jobs done, after {duration(now - self._start)}", file=sys.stderr)
            self._reports = reports_due
            self._last_report = now
