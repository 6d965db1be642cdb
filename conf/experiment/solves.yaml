# @package parts
# Linear solves against n and d. They are counts, so one trial of each seed is enough.
oracle_n:
  keeps: [dataset, solver]
  trials: 1
  solvers: &oracle
    - solver=ours solver.name=lewis
    - solver=ours solver.name=uniform solver.start_weights=uniform
  cases:
    - dataset.kind=uniform,spiked dataset.d=20 dataset.n=1000,10000,100000,1000000 seed=0,1,2 rtol=1e-14 warm_up=false
  quick:
    cases: ["dataset.kind=uniform,spiked dataset.d=5 dataset.n=300,3000 rtol=1e-14 warm_up=false"]
oracle_d:
  keeps: [dataset, solver]
  trials: 1
  solvers: *oracle
  cases:
    - dataset.kind=uniform,spiked dataset.d=5,10,20,40,80,160 dataset.n=30000 seed=0,1,2 rtol=1e-14 warm_up=false
  quick:
    cases: ["dataset.kind=uniform,spiked dataset.d=4,16 dataset.n=1000 rtol=1e-14 warm_up=false"]
linf_n:
  keeps: [loss, eps, rtol, ridge, dataset, solver]
  trials: 1
  solvers: &irls
    - solver=linf_irls solver.name=lewis
    - solver=linf_irls solver.name=uniform solver.start_weights=uniform
  cases:
    - loss=linf eps=0.1 dataset.kind=uniform,spiked dataset.d=20 dataset.n=1000,10000,100000,1000000 seed=0,1,2 warm_up=false
  quick:
    cases: ["loss=linf eps=0.1 dataset.kind=uniform,spiked dataset.d=5 dataset.n=300,3000 warm_up=false"]
linf_d:
  keeps: [loss, eps, rtol, ridge, dataset, solver]
  trials: 1
  solvers: *irls
  cases:
    - loss=linf eps=0.1 dataset.kind=uniform,spiked dataset.d=5,10,20,40,80,160 dataset.n=30000 seed=0,1,2 warm_up=false
  quick:
    cases: ["loss=linf eps=0.1 dataset.kind=uniform,spiked dataset.d=4,16 dataset.n=1000 warm_up=false"]
