# Your cluster. These four settings are all that most sites need; docs/cluster.md explains them.
default-resources:
  # slurm_account: my-project
  # slurm_partition: compute
  mpi_launcher: srun --mpi=pmi2 # or mpiexec; cahnflow adds "-n RANKS"
  max_runtime: 1440 # the longest job, in minutes or as 24h; the partition's limit also holds

executor: slurm
jobs: 100 # queued or running at one time
retries: 10 # a solve that hits the time limit carries on from its checkpoint
latency-wait: 60 # shared file systems show new files late
slurm-status-command: squeue # works with and without accounting
slurm-init-seconds-before-status-checks: 5
seconds-between-status-checks: 15 # at most
local-cores: 1 # the login node only writes tables and the report
cores: 1 # of a job's own Snakemake
