defaults:
  - plan
  - _self_
  - experiment: suite
  - dataset: null
  - loss: null
  - solver: null # is added to each part's own
  - backend: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

time_limit: 20 # seconds a trial
