# @package _global_
defaults:
  - override /hydra/launcher: joblib

threads: 1 # one core a job
