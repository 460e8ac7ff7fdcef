"""What the Snakemake workflow runs: the config, the plan, and the work of each rule."""
