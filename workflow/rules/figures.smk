rule figures:
    input:
        lambda wildcards: CONTEXT.tables(wildcards.study),
        earlier_jobs_of_study("figures"),
    output:
        report(
            directory(RESULTS.figures("{study}")),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category="{study}",
            labels={"item": "{figure}"},
        ),
        index_file=RESULTS.figure_index("{study}"),
    log:
        RESULTS.log("figures", "{study}"),
    benchmark:
        RESULTS.benchmark("figures", "{study}")
    conda:
        ENVIRONMENT
    threads: figure_threads
    resources:
        runtime=minutes("figures"),
        mem_mb=memory("figures"),
    params:
        captions=figure_captions,
        job=job_command("figures"),
    shell:
        "exec {params.job:q} --threads {threads} > {log:q} 2>&1"
