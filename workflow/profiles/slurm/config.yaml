# snakemake --workflow-profile workflow/profiles/slurm
# Needs the extra `slurm`. The rules declare their own threads, memory and runtime.
executor: slurm
jobs: 100
latency-wait: 60
rerun-incomplete: true
scheduler: greedy
slurm-status-command: squeue # works without accounting
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
