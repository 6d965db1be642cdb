defaults:
  - _self_
  - dataset: random
  - loss: lp_l2
  - solver: ours
  - backend: memory
  - experiment: null # runs a part of the reproduction instead
  - launcher: null # for -m: joblib, slurm or slurm_local

p: 8
mu: 1
eps: ${oc.select:solver.default_eps,1e-10} # absolute gap; relative for loss=linf
rtol: 0 # also accept a gap of rtol * |objective|
ridge: 0 # adds ridge * |x|^2 / 2, but not for the intercept of a table
l1: 0 # adds l1 * |x|_1, likewise. This and bounds are for solver=fast and cvx
l1_share: 0 # or give l1 as a share of lambda_max, the least l1 that leaves only the intercept
l1_ratio: 1 # below 1, adds a ridge of l1 * (1 / l1_ratio - 1), as an elastic net does
l1_points: null # solves a path of so many points, from lambda_max down to l1
bounds: # a number for all coefficients but the intercept, or some by name, as {age:0,town:-1}
  lower: null
  upper: null
start: null # a far start: a random x0 whose Ax0 has this root mean square
trials: 5
seed: 0
threads: null # all that the environment allows
time_limit: 600 # seconds a trial; null for none
grace: 20 # seconds past the limit after which a solver is stopped by force
warm_up: true
lead_in: false # repeat a short solve, untimed, before each trial; for interleaved solvers
measure_memory: false
history: false # record each iterate's time, counts and gap in histories.csv
quick: false # with experiment=...

hydra:
  run:
    dir: results/runs/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: results/runs/${now:%Y-%m-%d_%H-%M-%S_%f}
  callbacks:
    summary:
      _target_: experiments.sweep.Summary
  job:
    name: run
  job_logging:
    root:
      level: WARNING # font subsetting and Dask are talkative
