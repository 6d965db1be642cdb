# @package parts.large_graph
keeps: [loss, ridge, dataset]
trials: 3
shared: eps=0 rtol=1e-8 dataset=graph loss=lp measure_memory=true warm_up=false time_limit=300
solvers: [solver=fast, solver=scipy_newton_cg]
cases: [dataset.nodes=1000000]
quick:
  trials: 1
  cases: [dataset.nodes=100]
