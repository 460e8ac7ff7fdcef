"""What a run says: first how much it has to do, and at its end what was built, what that shows, and what went wrong."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from repliswitch.fitting.problem import estimated_seconds
from repliswitch.pipeline import resources
from repliswitch.pipeline.folder import OUTDATED, Folder
from repliswitch.pipeline.plan import SECTIONS, Entry
from repliswitch.pipeline.runner import ERROR
from repliswitch.pipeline.snakemake_adapter import Failure, Job
from repliswitch.progress import duration

_WORTH_NAMING_SECONDS = 120  # a sweep or a fit that takes longer gets a line of its own
_LONG_SECONDS = 3600  # few would wait longer at a laptop
_MOST_NAMED = 6  # keeps a list of files to a line or two


def _our_jobs(jobs: Iterable[Job], folder: Folder) -> dict[Job, Entry]:
    """Those that work towards an entry of the plan, and not for other rules of the user's."""
    entries = {folder.path(entry): entry for entry in folder.plan.entries.values()}
    for entry in folder.plan.swept.values():
        entries[folder.grid_path(entry)] = entry
        entries |= dict.fromkeys(folder.block_paths(entry), entry)
    return {job: entries[job.output] for job in jobs if job.output in entries}


def _is_block(job: Job, entry: Entry) -> bool:
    return job.output.stem in entry.blocks


# Before the jobs


def forecast(jobs: Iterable[Job], folder: Folder, cores: int | None) -> list[str]:
    """`cores` is None on a cluster."""
    needed = _our_jobs((job for job in jobs if job.needed), folder)
    if not needed:
        return []
    seconds = _seconds(needed, folder)
    work = sum(sum(times) for times in seconds.values())
    longest = max(max(times) for times in seconds.values())
    points = sum(entry.sweep.size for entry in seconds if entry.sweep)
    size = f", with {_plural(points, 'point')}" if points else ""
    opening = f"To build: {_counted(seconds)}{size}, in {_plural(len(needed), 'job')}."
    if cores is None:
        wait = 0.0
        lines = [f"{opening} That is roughly {duration(work)} of work for one core."]
    else:
        wait = max(work / cores, longest)
        lines = [f"{opening} That takes roughly {duration(wait)} on {_plural(cores, 'core')}."]
    for entry, times in seconds.items():
        if sum(times) > _WORTH_NAMING_SECONDS:
            size = f"{_plural(entry.sweep.size, 'point')}, " if entry.sweep else ""
            lines.append(f"  {entry}: {size}{_plural(len(times), 'job')}, {duration(sum(times))} on one core")
    if wait > _LONG_SECONDS and longest < wait:
        lines.append("That is long. On a Slurm cluster, add: --workflow-profile workflow/profiles/slurm")
    return lines


def _seconds(jobs: dict[Job, Entry], folder: Folder) -> dict[Entry, list[float]]:
    """Roughly, for each job on one core. A block that a sweep has already, or an earlier job makes, is just copied."""
    to_be_written = {job.output for job in jobs}
    cached = {path.stem for path in folder.results.glob("blocks/*/*.nc") if path not in to_be_written}
    seconds: dict[Entry, list[float]] = {}
    for job, entry in jobs.items():
        name = job.output.stem
        if entry.section == "figures":
            work = resources.FIGURE_SECONDS
        elif entry.sweep is None:
            work = estimated_seconds(folder.plan.config.fits[name])
        elif job.output == folder.path(entry):
            work = resources.collect_seconds(entry.sweep)
        elif _is_block(job, entry) and name not in cached:
            work = resources.block_seconds(entry.sweep, entry.blocks[name])
            cached.add(name)
        else:  # a grid or a copy
            work = 0.0
        seconds.setdefault(entry, []).append(resources.START_SECONDS + work)
    return seconds


# After the jobs


def ending(
    jobs: Iterable[Job], folder: Folder, seconds: float, notices: Sequence[str], moved: Sequence[Entry]
) -> list[str]:
    """`notices` were given earlier in the run, and the results of the entries in `moved` were set aside."""
    ours = _our_jobs(jobs, folder)
    lines = _summary(ours, folder, seconds)
    said = "\n".join(lines)
    lines += [f"Notice: {notice}" for notice in notices if notice not in said]
    if moved:
        names = _some([entry.files[0] for entry in moved])
        lines.append(f"Out of date and not rebuilt, so moved to {folder.results / OUTDATED}/: {names}.")
    if ours:
        if left := folder.outdated():
            lines.append(f"Out of date, and not rebuilt by this run: {_some([folder.path(entry) for entry in left])}.")
        lines += unlisted(folder)
    return lines


def _summary(jobs: dict[Job, Entry], folder: Folder, seconds: float) -> list[str]:
    """Of the results that the run was asked for and that are now current."""
    final = {job: entry for job, entry in jobs.items() if job.output == folder.path(entry) and folder.is_current(entry)}
    built = [entry for job, entry in final.items() if job.needed and job.finished]
    reused = [entry for job, entry in final.items() if not job.needed]
    if not built and not reused:
        return []
    sentences = []
    if built:
        sentences.append(f"Built {_counted(built)} in {duration(seconds)}.")
    if reused:
        sentences.append(f"Reused {_counted(reused)}.")
    reused_blocks = sum(_is_block(job, entry) and not job.needed and entry in built for job, entry in jobs.items())
    if reused_blocks:
        sentences.append(f"The new sweeps reused {_plural(reused_blocks, 'block')}.")
    entries = [entry for entry in folder.plan.entries.values() if entry in built or entry in reused]
    return [" ".join(sentences), _places(entries, folder), *_estimates_and_cautions(entries, folder)]


def _places(entries: Sequence[Entry], folder: Folder) -> str:
    sections = dict.fromkeys(entry.section for entry in entries)
    tables = [f"{folder.results / section}/" for section in sections if section != "figures"]
    sentences = []
    if "figures" in sections:
        sentences.append(f"Figures are in {folder.results / 'figures'}/.")
    if tables:
        sentences.append(f"Tables are in {' and '.join(tables)}.")
    for entry in entries:
        if entry.sweep and "csv" not in entry.suffixes:
            sentences.append(f"The CSV is skipped for the {entry}, which is too large; use its .nc file.")
    return " ".join(sentences)


def _estimates_and_cautions(entries: Iterable[Entry], folder: Folder) -> list[str]:
    estimates = []
    cautions = []
    for entry in entries:
        if entry.section == "figures":
            continue
        attributes = folder.attributes(entry)
        if entry.section == "fits":
            estimates.append(f"The {entry}:")
            estimates += [f"  {line}" for line in attributes["estimates"].splitlines()]
        cautions += [f"Caution, {entry}: {line}" for line in attributes["cautions"].splitlines()]
    return estimates + cautions


def unlisted(folder: Folder) -> list[str]:
    paths = folder.unlisted()
    if not paths:
        return []
    return [f"Not in this config, and left as they were: {_some(paths)}."]


def errors(failures: Iterable[Failure], interrupted: bool) -> list[str]:
    """One line for each cause, however many jobs it ended."""
    lines = []
    silent = []
    for failure in failures:
        if message := _logged_error(failure.logs[0]):
            lines.append(message)
        else:
            silent.append(failure)
    if interrupted:
        lines.append("Stopped. The finished blocks are kept, and the same command goes on from there.")
    elif silent:
        first = silent[0]
        others = f", and so did {len(silent) - 1} more" if len(silent) > 1 else ""
        details = first.message
        if logs := [str(path) for path in first.logs if path.exists()]:
            details += f" See {' and '.join(logs)}."
        lines.append(
            f"{ERROR}a job of the rule {first.rule} ended without a message{others}. It may have been killed for "
            f"memory or time: use fewer cores, or on a cluster --set-resources. {details.strip()}".strip()
        )
    return list(dict.fromkeys(lines))


def _logged_error(log: Path) -> str | None:
    try:
        lines = log.read_text(encoding="utf-8").splitlines()
    except OSError:
        return None
    return next((line for line in reversed(lines) if line.startswith(ERROR)), None)


# Wording


def _counted(entries: Iterable[Entry]) -> str:
    """Such as '2 sweeps, 1 fit and 3 figures'."""
    counts = Counter(entry.section for entry in entries)
    *first, last = [_plural(counts[section], section.removesuffix("s")) for section in SECTIONS if counts[section]]
    return f"{', '.join(first)} and {last}" if first else last


def _plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def _some(paths: Sequence[Path]) -> str:
    named = ", ".join(map(str, paths[:_MOST_NAMED]))
    if len(paths) > _MOST_NAMED:
        return f"{named} and {len(paths) - _MOST_NAMED} more"
    return named
