rule figures:
    input:
        run_records,
        lambda wildcards: study_tables(wildcards.study),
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
    resources:
        runtime=minutes(figures_cost),
        mem_mb=memory(figures_cost),
    params:
        content=lambda wildcards: CONTEXT.summary_digest(wildcards.study, "figures"),
        captions=figure_captions,
        job=job_command,
    shell:
        "{params.job:q} figures {wildcards.study:q} > {log:q} 2>&1"
