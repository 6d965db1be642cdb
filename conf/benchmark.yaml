defaults:
  - plan
  - _self_
  - experiment: benchmark
  - dataset: null
  - loss: null
  - solver: null # is added to each part's own
  - backend: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

time_limit: 60 # seconds a trial, unless its case sets another
