# @package parts.linf_eps
trials: 1
keeps: [loss, eps, rtol, ridge, dataset, solver]
solvers:
  - solver=linf_irls solver.name=lewis
  - solver=linf_irls solver.name=uniform solver.start_weights=uniform
cases:
  - loss=linf eps=0.3,0.1,0.03,0.01,0.003 dataset.kind=uniform,spiked dataset.d=20 dataset.n=10000 seed=0,1,2 warm_up=false
quick:
  cases: ["loss=linf eps=0.3,0.1 dataset.kind=uniform,spiked dataset.d=5 dataset.n=500 warm_up=false"]
