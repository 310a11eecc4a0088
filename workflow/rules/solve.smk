rule solve:
    """Solve a batch of runs. A reference is a run too, and is solved once for all studies."""
    input:
        earlier_jobs("solve"),
    output:
        CONTEXT.receipt("solve"),
    log:
        RESULTS.job_log("solve", "{batch}"),
    benchmark:
        RESULTS.benchmark("solve", "{batch}")
    priority: solve_priority
    conda:
        ENVIRONMENT
    threads: lambda wildcards: SITE.threads(spec("solve", wildcards))
    resources:
        runtime=minutes("solve"),
        mem_mb=memory_of_all_ranks,
        mem_mb_per_cpu=memory_of_a_cpu,
        tasks=lambda wildcards: SITE.tasks(spec("solve", wildcards)),
        cpus_per_task=lambda wildcards: SITE.cpus_per_task(spec("solve", wildcards)),
        mpi=lambda wildcards: SITE.tasks(spec("solve", wildcards)) and SITE.mpi_launcher,
        attempt=attempt_number,
    params:
        job=job_command("solve"),
        options=lambda wildcards, threads, resources: SITE.job_options(
            spec("solve", wildcards), threads, resources
        ),
    shell:
        "exec {params.job:q} --attempt {resources.attempt} {params.options:q} > {log:q} 2>&1"
