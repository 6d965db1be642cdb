# @package _global_
defaults:
  - override /hydra/launcher: submitit_slurm

threads: ${hydra:launcher.cpus_per_task}
hydra:
  launcher:
    cpus_per_task: 4
    mem_gb: 16
    timeout_min: 60
    setup: # in Slurm 22.05 to 23.02, srun does not inherit --cpus-per-task
      - '[ -z "$SLURM_CPUS_PER_TASK" ] || export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK'
