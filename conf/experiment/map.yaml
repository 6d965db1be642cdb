# @package parts
# A seed stands in for a trial, and the worker is warm from the case before.
map:
  keeps: &keeps [loss, dataset, start]
  trials: 1
  shared: &shared dataset.kind=gaussian dataset.d=30 loss=logcosh rtol=1e-10 warm_up=false
  solvers: [solver=ours, solver=newton]
  cases:
    - dataset.n=2000,20000,100000 dataset.row_tails=null,4,2 loss.scale=1,0.01,0.001,0.0001 start=null,30 seed=0,1,2
  quick:
    cases: ["dataset.n=300 dataset.d=4 dataset.row_tails=null,2 loss.scale=1,0.1"]
causes:
  keeps: *keeps
  trials: 1
  shared: *shared
  solvers:
    - solver=ours
    - solver=ours solver.name=uniform solver.start_weights=uniform
    - solver=ours solver.name=paper_box solver.widen=false
    - solver=newton
    - solver=regularized_newton
  cases:
    - dataset.n=20000 dataset.row_tails=null,2 loss.scale=1,0.01,0.0001 start=null,30 seed=0,1,2
  quick:
    cases: ["dataset.n=300 dataset.d=4 start=3"]
