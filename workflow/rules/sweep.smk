# A block's name is a digest of all that decides its content, so the age of its inputs means nothing: they are ancient.


rule grid:
    input:
        lambda wildcards: manifest_file("sweeps", wildcards.sweep),
    output:
        "results/grids/{sweep}.nc",
    log:
        "results/logs/grid/{sweep}.log",
    priority: costs.GRID_PRIORITY
    localrule: True
    conda:
        "../envs/repliswitch.yaml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        script=script_command("grid"),
    shell:
        "{params.script:q} {log:q} {input:q} {output:q}"


rule fixed_points:
    input:
        grid=ancient("results/grids/{sweep}.nc"),
    output:
        "results/blocks/{sweep}/{block}.nc",
    log:
        "results/logs/blocks/{sweep}/{block}.log",
    wildcard_constraints:
        block="fixed_points-[0-9a-f]+",
    priority: block_priority
    conda:
        "../envs/repliswitch.yaml"
    threads: 1
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(block_minutes),
    params:
        script=script_command("block"),
    shell:
        "{params.script:q} {log:q} {input.grid:q} {output:q}"


rule rates:
    input:
        grid=ancient("results/grids/{sweep}.nc"),
        fixed_points=source_block,
    output:
        "results/blocks/{sweep}/{block}.nc",
    log:
        "results/logs/blocks/{sweep}/{block}.log",
    wildcard_constraints:
        block="(?!fixed_points)[a-z_]+-[0-9a-f]+",
    priority: block_priority
    conda:
        "../envs/repliswitch.yaml"
    threads: 1
    resources:
        mem_mb=doubling(block_megabytes),
        runtime=doubling(block_minutes),
    params:
        script=script_command("block"),
    shell:
        "{params.script:q} {log:q} {input.grid:q} {output:q}"


rule collect:
    input:
        grid="results/grids/{sweep}.nc",
        blocks=all_blocks,
    output:
        result="results/sweeps/{sweep}.nc",
        table="results/sweeps/{sweep}.csv",
    log:
        "results/logs/collect/{sweep}.log",
    wildcard_constraints:
        sweep=one_of(sweeps_with_csv(True)),
    priority: costs.COLLECT_PRIORITY
    conda:
        "../envs/repliswitch.yaml"
    threads: 1
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(30),
    params:
        script=script_command("collect"),
        folder=block_folder,
    shell:
        "{params.script:q} {log:q} {input.grid:q} {params.folder:q} {output.result:q}"


# The same, for a sweep that is too large for a CSV.
use rule collect as collect_large with:
    output:
        result="results/sweeps/{sweep}.nc",
    wildcard_constraints:
        sweep=one_of(sweeps_with_csv(False)),


rule prune:
    input:
        [manifest_file("sweeps", name) for name in PLAN.swept],
    log:
        "results/logs/prune/blocks.log",
    localrule: True
    conda:
        "../envs/repliswitch.yaml"
    threads: 1
    resources:
        mem_mb=500,
        runtime=10,
    params:
        script=script_command("prune"),
        results=lambda wildcards, input: str(REPLISWITCH_RUN.folder.results),
    shell:
        "{params.script:q} {log:q} {params.results:q} {input:q}"
