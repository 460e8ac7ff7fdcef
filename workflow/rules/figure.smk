rule figure:
    input:
        order="results/orders/figures/{figure}.json",
        sources=figure_sources,
    output:
        png=report(
            "results/figures/{figure}.png",
            caption="../report/figure.rst",
            category=lambda wildcards: PLAN.figures[wildcards.figure].category,
            labels={"figure": "{figure}"},
        ),
        pdf="results/figures/{figure}.pdf",
    log:
        "results/logs/figure/{figure}.log",
    conda:
        "../envs/repliswitch.yaml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=15,
    params:
        script=script_command("figure"),
        caption=lambda wildcards: PLAN.figures[wildcards.figure].caption,
    shell:
        "{params.script:q} {log:q} {input.order:q} {output.png:q} {output.pdf:q} {input.sources:q}"
