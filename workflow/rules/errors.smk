rule errors:
    input:
        earlier_jobs("errors"),
    output:
        CONTEXT.receipt("errors"),
    log:
        RESULTS.job_log("errors", "{batch}"),
    benchmark:
        RESULTS.benchmark("errors", "{batch}")
    priority: BEFORE_FIGURES
    conda:
        ENVIRONMENT
    resources:
        runtime=minutes("errors"),
        mem_mb=memory("errors"),
        attempt=attempt_number,
    params:
        job=job_command("errors"),
    shell:
        "exec {params.job:q} --attempt {resources.attempt} > {log:q} 2>&1"
