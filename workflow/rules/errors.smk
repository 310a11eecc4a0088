rule errors:
    input:
        run_record("{run}"),
        run_record("{reference}"),
    output:
        RESULTS.comparison("{run}", "{reference}"),
    log:
        RESULTS.log("errors", "{run}_vs_{reference}"),
    benchmark:
        RESULTS.benchmark("errors", "{run}_vs_{reference}")
    group:
        grouped("errors", comparison_cost)
    conda:
        ENVIRONMENT
    resources:
        runtime=minutes(comparison_cost),
        mem_mb=memory(comparison_cost),
    params:
        code=sources.stage_digest("errors"),
        job=job_command,
    shell:
        "{params.job:q} errors {wildcards.run} {wildcards.reference} > {log:q} 2>&1"
