defaults:
  - _self_
  - experiment: benchmark
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

output: null # results/runs/benchmark, or benchmark-quick; the same command resumes there
quick: false # small synthetic instances
trials: null # as each part says
seed: 0
threads: null # all that the environment allows
time_limit: 600 # seconds a trial

hydra:
  output_subdir: null
  run:
    dir: .
