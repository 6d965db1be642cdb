# @package parts
minimax_filters:
  keeps: [loss, rtol, ridge]
  trials: 7
  solvers: [solver=linf_exact, solver=linf_numpy]
  cases: # 301 and 601 taps, with about 16 frequencies for each coefficient
    - loss=linf eps=1e-9 dataset.kind=filter dataset.n=2359 dataset.d=151
    - loss=linf eps=1e-9 dataset.kind=filter dataset.n=4759 dataset.d=301
  quick:
    trials: 1
    cases: ["loss=linf eps=1e-9 dataset.kind=filter dataset.n=600 dataset.d=41"]
minimax_columns:
  keeps: [loss, rtol, ridge]
  trials: 3
  solvers: [solver=linf_exact, solver=linf_numpy]
  cases: ["loss=linf eps=1e-9 dataset.kind=gaussian dataset.n=20000 dataset.d=400"]
  quick:
    trials: 1
    cases: ["loss=linf eps=1e-9 dataset.kind=gaussian dataset.n=500 dataset.d=40"]
