rule mesh:
    output:
        RESULTS.mesh("{key}") / layout.MESH_RECORD,
    log:
        RESULTS.log("mesh", "{key}"),
    benchmark:
        RESULTS.benchmark("mesh", "{key}")
    priority: BEFORE_SOLVES
    group:
        grouped("mesh", mesh_cost)
    conda:
        ENVIRONMENT
    resources:
        runtime=minutes(mesh_cost),
        mem_mb=memory(mesh_cost),
    params:
        code=lambda wildcards: sources.mesh_digest(PLAN.meshes[wildcards.key].case.mesh),
        job=job_command,
    shell:
        "{params.job:q} mesh {wildcards.key} > {log:q} 2>&1"
