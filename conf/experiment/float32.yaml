# @package parts.float32
keeps: [solver]
trials: 11
solvers:
  - solver=fast
  - solver=fast solver.name=fast_in_float64 solver.call=experiments.contenders.library.smooth_in_float64
cases:
  - dataset.kind=gaussian dataset.n=400000 dataset.d=90 dataset.dtype=float32 loss=logistic eps=1e-6
  - dataset.kind=gaussian dataset.n=600000 dataset.d=60 dataset.dtype=float32 loss=logistic eps=1e-6
quick:
  trials: 1
  cases: ["dataset.n=500 dataset.d=5 dataset.dtype=float32"]
