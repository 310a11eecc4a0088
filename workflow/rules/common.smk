# Meshes, velocities and runs lie under a digest of their settings, and each rule has a digest of
# its code as a parameter. Parameters that take `resources` or `output` never cause a rerun. Inputs
# are small records, whose checksums Snakemake compares, so touching them reruns nothing.

from pathlib import Path

from cahnflow.pipeline.context import Context
from cahnflow.runtime.files import read_json
from cahnflow.store.housekeeping import discard_finished_work
from cahnflow.study import costs, layout, sources

CONTEXT = Context(workflow, config)
PLAN, SITE = CONTEXT.plan, CONTEXT.site
RESULTS = PLAN.results
# A solve's priority is its estimated time, so that the longest is not left to run alone at the end.
BEFORE_SOLVES = 10**8
# Records what the jobs need. They run in the Python that runs Snakemake, which has the package.
ENVIRONMENT = "../envs/cahnflow.yaml"


wildcard_constraints:
    key="[0-9a-f]{16}",
    run="[a-z0-9-]+",
    reference="[a-z0-9-]+",
    study="[^/_][^/]*",


def job_command(wildcards, output):
    return CONTEXT.command


def minutes(cost_of):
    return lambda wildcards, attempt: SITE.minutes(cost_of(wildcards), attempt)


def memory(cost_of):
    return lambda wildcards, attempt: SITE.memory_mb(cost_of(wildcards), attempt)


def grouped(stage, cost_of):
    return lambda wildcards: SITE.group(stage, cost_of(wildcards))


def mesh_cost(wildcards):
    return costs.mesh_cost(PLAN.meshes[wildcards.key])


def velocity_cost(wildcards):
    return costs.velocity_cost(PLAN.velocities[wildcards.key])


def comparison_cost(wildcards):
    return costs.comparison_cost(PLAN.runs[wildcards.reference])


def figures_cost(wildcards):
    return costs.figures_cost([PLAN.runs[row.run] for row in PLAN.studies[wildcards.study].rows])


def run_of(wildcards):
    return PLAN.runs[wildcards.run]


def mesh_record(run):
    return RESULTS.mesh(run.mesh_key) / layout.MESH_RECORD


def solve_inputs(wildcards):
    """Ancient, since a mesh made again is the same mesh, and no reason to solve again."""
    run = run_of(wildcards)
    velocity = (
        [RESULTS.velocity(run.velocity_key) / layout.VELOCITY_RECORD] if run.velocity_key else []
    )
    return [ancient(path) for path in (mesh_record(run), *velocity)]


def run_record(key):
    return RESULTS.run(key) / layout.RUN_RECORD


def run_files(key):
    return [RESULTS.run(key) / name for name in (layout.RUN_RECORD, layout.HISTORY, layout.SERIES)]


def run_records(wildcards):
    return [run_record(key) for key in PLAN.studies[wildcards.study].run_keys]


def comparisons(wildcards):
    return [RESULTS.comparison(*pair) for pair in PLAN.studies[wildcards.study].comparisons]


def study_tables(name):
    errors = [RESULTS.errors_table(name)] if PLAN.studies[name].comparisons else []
    return [RESULTS.runs_table(name), *errors]


def study_files(name):
    return [*study_tables(name), RESULTS.figure_index(name)]


def figure_captions(wildcards, output):
    """For `snakemake --report`, by which time the index exists."""
    index = Path(output.index_file)
    return {entry["name"]: entry["caption"] for entry in read_json(index)} if index.exists() else {}
