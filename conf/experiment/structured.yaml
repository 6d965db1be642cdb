# @package parts
# Graphs, flows, panels and text, at a relative gap of 1e-8.
graph_peers:
  keeps: &keeps [loss, ridge, dataset]
  trials: 7
  shared: &gap eps=0 rtol=1e-8
  solvers: [solver=fast, solver=scipy_newton_cg]
  cases: ["dataset=graph dataset.nodes=20000 dataset.dimensions=2,10 loss=lp measure_memory=true"]
  quick:
    trials: 1
    cases: ["dataset=graph dataset.nodes=60 loss=lp"]
flow_peers:
  keeps: *keeps
  trials: 5
  shared: *gap
  solvers: [solver=fast, solver=cvxpy_lp]
  cases: ["dataset=flow dataset.side=100 loss=lp p=4"]
  quick:
    trials: 1
    cases: ["dataset=flow dataset.side=4 loss=lp p=4"]
poisson_panels:
  keeps: *keeps
  trials: 5
  shared: *gap
  solvers: [solver=fast, solver=pyfixest]
  cases:
    - dataset=panel dataset.n=500000 dataset.levels=[10000,2000] loss=poisson
    - dataset=panel dataset.kind=gravity dataset.countries=100 dataset.years=15 dataset.covariates=1 loss=poisson
  quick:
    trials: 1
    cases: ["dataset=panel dataset.n=300 dataset.levels=[10,4] loss=poisson"]
quantile_panel:
  keeps: *keeps
  trials: 5
  shared: *gap
  solvers: [solver=fast, solver=quantile_highs, solver=quantreg_sfn]
  cases: ["dataset=panel dataset.n=50000 dataset.levels=[1500,500] loss=quantile"]
  quick:
    trials: 1
    solvers: [solver=fast, solver=quantile_highs]
    cases: ["dataset=panel dataset.n=300 dataset.levels=[10,4] loss=quantile"]
huber_panel:
  keeps: *keeps
  trials: 11
  shared: *gap
  solvers: [solver=fast, solver=huber_lbfgs]
  cases: ["dataset=panel dataset.n=50000 dataset.levels=[1500,500] loss=huber ridge=1"]
  quick:
    trials: 1
    cases: ["dataset=panel dataset.n=300 dataset.levels=[10,4] loss=huber ridge=1"]
news_logistic:
  keeps: *keeps
  trials: 7
  shared: *gap
  solvers:
    - solver=fast
    - solver=liblinear solver.name=liblinear_dual solver.dual=true
    - solver=cyanure
  cases: ["dataset=news loss=logistic ridge=1"]
  quick:
    trials: 1
    cases: ["dataset.n=200 dataset.d=3 loss=logistic ridge=10"]
news_multinomial:
  keeps: *keeps
  trials: 3
  shared: *gap
  solvers: [solver=fast, solver=cyanure, solver=sklearn_newton_cg]
  cases: ["dataset=news dataset.target=group loss=multinomial ridge=1 warm_up=false"]
  quick:
    trials: 1
    cases: ["dataset.n=200 dataset.d=3 loss=multinomial ridge=10"]
