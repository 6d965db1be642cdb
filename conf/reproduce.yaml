defaults:
  - _self_
  - experiment: all
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

output: null # results/runs/reproduce, or reproduce-quick; the same command resumes there
quick: false # small synthetic instances
trials: null # as each part says
seed: 0
threads: null # all that the environment allows
time_limit: 600 # seconds a trial

hydra:
  output_subdir: null
  run:
    dir: .
