"""What the Snakemake workflow runs.

While Snakemake reads the Snakefile, `run` turns the `config` and its `figures` into a `plan`, and compares the results
`folder` with it. Each rule then has `runner` call one of the `jobs`, on its `manifest` and within its `resources`.
`report` words what a run says. Only `snakemake_adapter` knows Snakemake's internals.
"""
