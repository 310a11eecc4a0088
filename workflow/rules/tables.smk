rule runs_table:
    input:
        run_records,
    output:
        report(
            RESULTS.runs_table("{study}"),
            caption="../report/runs.rst",
            category="{study}",
            labels={"item": "runs"},
        ),
    log:
        RESULTS.log("runs_table", "{study}"),
    benchmark:
        RESULTS.benchmark("runs_table", "{study}")
    localrule: True
    conda:
        ENVIRONMENT
    params:
        content=lambda wildcards: CONTEXT.summary_digest(wildcards.study, "runs_table"),
        job=job_command,
    shell:
        "{params.job:q} runs_table {wildcards.study:q} > {log:q} 2>&1"


rule errors_table:
    input:
        run_records,
        comparisons,
    output:
        report(
            RESULTS.errors_table("{study}"),
            caption="../report/errors.rst",
            category="{study}",
            labels={"item": "errors"},
        ),
    log:
        RESULTS.log("errors_table", "{study}"),
    benchmark:
        RESULTS.benchmark("errors_table", "{study}")
    localrule: True
    conda:
        ENVIRONMENT
    params:
        content=lambda wildcards: CONTEXT.summary_digest(wildcards.study, "errors_table"),
        job=job_command,
    shell:
        "{params.job:q} errors_table {wildcards.study:q} > {log:q} 2>&1"
