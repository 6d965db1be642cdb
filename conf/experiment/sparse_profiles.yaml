# @package parts
# The suite's graphs, flows and panels. Add to them, but never drop or change one because of its result.
sparse_smooth_suite:
  keeps: &keeps [loss, p, mu, ridge, dataset, start]
  trials: 3
  shared: &shared eps=0 rtol=1e-8 lead_in=false
  solvers: [solver=ours, solver=newton, solver=regularized_newton, solver=monteiro_svaiter, solver=fast]
  cases:
    - dataset=graph dataset.dimensions=2,10 mu=0.0001
    - dataset=graph loss=logcosh loss.scale=0.01
    - dataset=flow dataset.spread=1,100 p=4 mu=0.0001
    - dataset=panel dataset.balanced=true,false loss=poisson
    - dataset=panel dataset.levels=[400,100,50] loss=logistic
    - dataset=panel dataset.kind=gravity dataset.balanced=true,false loss=poisson
  quick:
    trials: 1
    cases: ["dataset=graph dataset.nodes=40"]
sparse_lp_suite:
  keeps: *keeps
  trials: 3
  shared: *shared
  solvers: [solver=newton, solver=pirls, solver=fast]
  cases:
    - dataset=graph dataset.dimensions=2,10 loss=lp p=3,8
    - dataset=flow dataset.spread=1,100 loss=lp p=4,8
  quick:
    trials: 1
    cases: ["dataset=flow dataset.side=4 loss=lp p=4"]
sparse_robust_suite:
  keeps: *keeps
  trials: 3
  shared: eps=0 rtol=1e-6 lead_in=false
  solvers: [solver=fast, solver=cvx]
  cases:
    - dataset=panel dataset.n=5000 dataset.levels=[200,50] dataset.balanced=true,false loss=quantile,huber
    - dataset=graph dataset.nodes=500 loss=lp p=1.5
  quick:
    trials: 1
    cases: ["dataset=panel dataset.n=60 dataset.levels=[4,3] loss=huber"]
