# Switching rates of a bistable chromatin locus: config -> grid -> fixed_points -> rates -> collect -> figure.

from snakemake.utils import min_version

min_version("9.27")


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"


rule all:
    input:
        collect("results/{path}", path=PLAN.targets()),
    localrule: True


include: "workflow/rules/sweep.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/figure.smk"


REPLISWITCH_RUN.attend(rules)
