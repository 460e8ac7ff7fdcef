rule figure:
    input:
        manifest=lambda wildcards: manifest_file("figures", wildcards.figure),
        sources=figure_sources,
    output:
        png=report(
            "results/figures/{figure}.png",
            caption="../report/figure.rst",
            category=lambda wildcards: REPLISWITCH_RUN.report_category(wildcards.figure),
            labels={"figure": "{figure}"},
        ),
        pdf="results/figures/{figure}.pdf",
    log:
        "results/logs/figure/{figure}.log",
    conda:
        "../envs/repliswitch.yaml"
    threads: 1
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(15),
    params:
        script=script_command("figure"),
        caption=lambda wildcards: PLAN.figures[wildcards.figure].caption,
    shell:
        "{params.script:q} {log:q} {input.manifest:q} {output.png:q} {output.pdf:q} {input.sources:q}"
