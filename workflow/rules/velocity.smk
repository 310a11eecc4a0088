rule velocity:
    """The Stokes cavity flow, a formula or a file: measured, and made conservative."""
    input:
        lambda wildcards: mesh_record(PLAN.velocities[wildcards.key]),
    output:
        RESULTS.velocity("{key}") / layout.VELOCITY_RECORD,
    log:
        RESULTS.log("velocity", "{key}"),
    benchmark:
        RESULTS.benchmark("velocity", "{key}")
    priority: BEFORE_SOLVES
    group:
        grouped("velocity", velocity_cost)
    conda:
        ENVIRONMENT
    resources:
        runtime=minutes(velocity_cost),
        mem_mb=memory(velocity_cost),
    params:
        code=lambda wildcards: sources.velocity_digest(PLAN.velocities[wildcards.key].case),
        job=job_command,
    shell:
        "{params.job:q} velocity {wildcards.key} > {log:q} 2>&1"
