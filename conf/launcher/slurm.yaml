# @package _global_
defaults:
  - override /hydra/launcher: submitit_slurm

threads: ${hydra:launcher.cpus_per_task}
hydra:
  launcher:
    cpus_per_task: 4
    mem_gb: 16
    timeout_min: 60
