# The manifest holds the checksums of the measurements, so it changes when they do.
rule fit:
    input:
        lambda wildcards: manifest_file("fits", wildcards.fit),
    output:
        "results/fits/{fit}.nc",
        "results/fits/{fit}.csv",
    log:
        "results/logs/fit/{fit}.log",
    priority: fit_priority
    conda:
        "../envs/repliswitch.yaml"
    threads: fit_threads
    resources:
        mem_mb=fit_megabytes,
        runtime=doubling(fit_minutes),
    params:
        script=script_command("fit"),
        environment=ONE_BLAS_THREAD,
    shell:
        "{params.environment} {params.script:q} {log:q} {input:q} {output:q} --cores {threads}"
