# Snakemake's linter asks for this file. Jobs run with the interpreter that runs Snakemake, so conda is not needed.
channels:
  - conda-forge
dependencies:
  - python >=3.11
