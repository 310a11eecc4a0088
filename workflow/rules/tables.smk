rule runs_table:
    input:
        earlier_jobs_of_study("runs_table"),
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
    priority: BEFORE_FIGURES
    localrule: True
    conda:
        ENVIRONMENT
    params:
        job=job_command("runs_table"),
    shell:
        "exec {params.job:q} > {log:q} 2>&1"


rule errors_table:
    input:
        RESULTS.runs_table("{study}"),
        earlier_jobs_of_study("errors_table"),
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
    priority: BEFORE_FIGURES
    localrule: True
    conda:
        ENVIRONMENT
    params:
        job=job_command("errors_table"),
    shell:
        "exec {params.job:q} > {log:q} 2>&1"
