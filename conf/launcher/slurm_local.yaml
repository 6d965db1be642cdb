# @package _global_
# submitit without Slurm, to try a sweep before submitting it.
defaults:
  - override /hydra/launcher: submitit_local

threads: 1
