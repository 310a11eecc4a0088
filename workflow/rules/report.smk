rule report:
    input:
        [study_files(name) for name in PLAN.studies],
    output:
        RESULTS.report,
    log:
        RESULTS.log("report", "report"),
    benchmark:
        RESULTS.benchmark("report", "report")
    localrule: True
    conda:
        ENVIRONMENT
    params:
        code=sources.stage_digest("report"),
        job=job_command,
    shell:
        "{params.job:q} report > {log:q} 2>&1"
