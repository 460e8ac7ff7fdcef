# The order holds the checksums of the measurements, so it changes when they do.
rule fit:
    input:
        "results/orders/fits/{fit}.json",
    output:
        "results/fits/{fit}.nc",
        "results/fits/{fit}.csv",
    log:
        "results/logs/fit/{fit}.log",
    conda:
        "../envs/repliswitch.yaml"
    threads: 1
    resources:
        mem_mb=2000,
        runtime=240,
    params:
        script=script_command("fit"),
    shell:
        "{params.script:q} {log:q} {input:q} {output:q}"
