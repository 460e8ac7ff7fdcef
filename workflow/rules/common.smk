import re
import sys
from pathlib import Path

from repliswitch.parallel import ONE_THREAD
from repliswitch.pipeline import resources as costs  # `resources` is a word of Snakemake's
from repliswitch.pipeline.run import Run
from repliswitch.project import ROOT

REPLISWITCH_RUN = Run(workflow, config)
PLAN = REPLISWITCH_RUN.plan
# Snakemake lets BLAS start as many threads as a job has. A fit spends its threads on worker processes instead.
ONE_BLAS_THREAD = " ".join(f"{name}={value}" for name, value in ONE_THREAD.items())
# It has the fork server run a script. With -S it starts sooner, as it needs no installed package.
HANDOVER = [sys.executable, "-S", str(ROOT / "scripts/handover.py")]


def script_command(name):
    """Snakemake does not track a parameter that is a function of `input`, so moving the folder reruns nothing."""
    return lambda wildcards, input: [*HANDOVER, str(ROOT / "scripts" / f"{name}.py")]


def manifest_file(section, name):
    return str(PLAN.entries[section, name].manifest_file)


def doubling(amount):
    """A resource that is larger for each attempt. `amount` is a number, or a function of the wildcards."""
    if callable(amount):
        return lambda wildcards, attempt: costs.on_attempt(amount(wildcards), attempt)
    return lambda wildcards, attempt: costs.on_attempt(amount, attempt)


def block_of(wildcards):
    return PLAN.swept[wildcards.sweep].blocks[wildcards.block]


def block_minutes(wildcards):
    return costs.block_minutes(PLAN.swept[wildcards.sweep].sweep, block_of(wildcards))


def block_megabytes(wildcards):
    return costs.block_megabytes(PLAN.swept[wildcards.sweep].sweep, block_of(wildcards))


def block_priority(wildcards):
    return REPLISWITCH_RUN.block_priorities[wildcards.sweep, wildcards.block]


def fit_priority(wildcards):
    return costs.fit_priority(PLAN.config.fits[wildcards.fit])


def fit_threads(wildcards):
    return costs.fit_threads(PLAN.config.fits[wildcards.fit])


def fit_megabytes(wildcards, threads, attempt):
    return costs.on_attempt(costs.FIT_MEGABYTES_PER_THREAD * threads, attempt)


def fit_minutes(wildcards):
    return costs.fit_minutes(PLAN.config.fits[wildcards.fit])


def one_of(names):
    """A pattern for a wildcard. Without any names, it matches nothing."""
    return "|".join(map(re.escape, names)) or "(?!)"


def sweeps_with_csv(wanted):
    return [name for name, entry in PLAN.swept.items() if ("csv" in entry.suffixes) == wanted]


def block_file(sweep, block):
    return f"results/blocks/{sweep}/{block}.nc"


def all_blocks(wildcards):
    return [block_file(wildcards.sweep, block) for block in PLAN.swept[wildcards.sweep].blocks]


def block_folder(wildcards, input):
    return str(Path(input.blocks[0]).parent)


def source_block(wildcards):
    """The fixed points that a block of rates reads, if its model has any."""
    source = block_of(wildcards).source
    if source is None:
        return []
    return [ancient(block_file(wildcards.sweep, source))]


def figure_sources(wildcards):
    return [f"results/{source.section}/{source.name}.nc" for source in PLAN.figures[wildcards.figure].sources.values()]


wildcard_constraints:
    sweep=one_of(PLAN.swept),
    fit=one_of(PLAN.config.fits),
    figure=one_of(PLAN.figures),
