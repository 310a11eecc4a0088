# Your cluster. These four settings are all that most sites need; docs/cluster.md explains them.
default-resources:
  # slurm_account: my-project
  # slurm_partition: compute
  mpi_launcher: srun --mpi=pmi2 # or mpiexec; cahnflow adds "-n RANKS"
  max_runtime: 1440 # the queue's time limit, in minutes

executor: slurm
jobs: 100 # queued or running at one time
retries: 10 # a solve that hits the time limit carries on from its checkpoint
latency-wait: 60 # shared file systems show new files late
slurm-status-command: squeue # works with and without accounting
slurm-init-seconds-before-status-checks: 5
local-cores: 1 # the login node only writes tables and the report

# Tiny jobs go ten to a SLURM job, and run there one after another.
cores: 1
group-components:
  tiny_mesh: 10
  tiny_velocity: 10
  tiny_solve: 10
  tiny_errors: 10
