rule solve:
    """A coarse run or a reference. Both are runs, so each is solved once for all who need it."""
    input:
        solve_inputs,
    output:
        run_files("{run}"),
    log:
        RESULTS.log("solve", "{run}"),
    benchmark:
        RESULTS.benchmark("solve", "{run}")
    priority: lambda wildcards: round(costs.solve_cost(run_of(wildcards), 1).seconds)
    group:
        lambda wildcards: SITE.solve_group(run_of(wildcards))
    conda:
        ENVIRONMENT
    threads: lambda wildcards: SITE.threads(run_of(wildcards))
    resources:
        runtime=lambda wildcards, attempt: SITE.solve_minutes(run_of(wildcards), attempt),
        mem_mb_per_cpu=lambda wildcards, attempt: SITE.rank_memory_mb(run_of(wildcards), attempt),
        tasks=lambda wildcards: SITE.tasks(run_of(wildcards)),
        mpi=lambda wildcards: SITE.tasks(run_of(wildcards)) and SITE.mpi_launcher,
    params:
        code=lambda wildcards: run_of(wildcards).code,
        launch=lambda wildcards, threads, resources: SITE.launch(threads, resources),
        ranks=lambda wildcards, threads, resources: SITE.ranks(threads, resources),
        interval=lambda wildcards, resources: SITE.checkpoint_seconds(PLAN, resources),
        job=job_command,
    shell:
        "{params.launch:q} {params.job:q} solve {wildcards.run} {params.ranks} {params.interval}"
        " > {log:q} 2>&1"
