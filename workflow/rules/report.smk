rule report:
    input:
        lambda wildcards: CONTEXT.summaries(),
        lambda wildcards: CONTEXT.waits_for("report", REPORT),
    output:
        RESULTS.report,
    log:
        RESULTS.log("report", "report"),
    benchmark:
        RESULTS.benchmark("report", "report")
    localrule: True
    conda:
        ENVIRONMENT
    threads: 4
    params:
        job=job_command("report"),
    shell:
        "exec {params.job:q} --threads {threads} > {log:q} 2>&1"
