# Snakemake reads this by itself. It lets a killed run resume with the same command: the workflow takes a lock of its
# own, which does not outlive it.
rerun-incomplete: true
nolock: true
scheduler: greedy
