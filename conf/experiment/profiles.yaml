# @package parts
# The suite's problems. Add to them, but never drop or change one because of its result.
smooth_suite:
  keeps: &keeps [loss, p, mu, ridge, dataset, start]
  trials: 3
  shared: rtol=1e-10 lead_in=false
  solvers: [solver=ours, solver=newton, solver=regularized_newton, solver=monteiro_svaiter, solver=sparsify, solver=fast]
  cases:
    - dataset=protein,kegg p=4,8
    - dataset=protein p=32 mu=0.0001
    - dataset=song dataset.n=5000
    - dataset=power dataset.n=200000
    - dataset=protein,kegg,cpssw8 loss=logcosh loss.scale=1,0.001
    - dataset=protein loss=exponential start=null,5
    - dataset=protein,kegg loss=logsumexp loss.temperature=0.1,0.001
    - dataset=diamonds loss=gamma start=null,5
    - dataset=diamonds dataset.target=cut dataset.n=20000 loss=multinomial
    - dataset=w8a loss=logistic ridge=1 start=null,30
    - dataset=insteval dataset.n=500 loss=logistic ridge=1
    - dataset=fremtpl2 dataset.n=100000 loss=poisson ridge=1
    - dataset=fremtpl2 dataset.target=amount dataset.n=100000 loss=tweedie ridge=1
    - dataset=fremtpl2 dataset.target=severity loss=gamma
    - dataset.kind=gaussian dataset.n=20000 dataset.d=30 dataset.row_tails=null,2 loss=logcosh loss.scale=1,0.01,0.0001 start=null,30
    - dataset.kind=gaussian dataset.n=20000 dataset.d=30 dataset.row_tails=null,2 loss=logistic start=null,30
    - dataset.kind=gaussian dataset.n=20000 dataset.d=30 dataset.row_tails=null,2 loss=logsumexp loss.temperature=0.001
    - dataset.kind=spiked dataset.n=20000 dataset.d=30 p=8,32
    - dataset.kind=heavy dataset.n=20000 dataset.d=30 dataset.constraints=5
  quick:
    trials: 1
    cases: ["dataset.kind=gaussian dataset.n=300 dataset.d=4 loss=logcosh start=null,30"]
lp_suite:
  keeps: *keeps
  trials: 3
  shared: rtol=1e-10 lead_in=false
  solvers: [solver=fast, solver=pirls, solver=sparsify]
  cases:
    - dataset=protein,kegg loss=lp p=2.5,8,50
    - dataset.kind=gaussian dataset.n=20000 dataset.d=30 dataset.row_tails=null,2 loss=lp p=2.5,8,50
  quick:
    trials: 1
    cases: ["dataset.n=300 dataset.d=4 loss=lp"]
robust_suite:
  keeps: *keeps
  trials: 3
  shared: rtol=1e-6 lead_in=false dataset.n=2500
  solvers: [solver=fast, solver=cvx]
  cases:
    - dataset=protein loss=huber loss.delta=1,0.01
    - dataset=cpssw8,diamonds loss=quantile loss.tau=0.9
    - dataset.kind=gaussian dataset.d=30 dataset.noise_tails=2 loss=lp p=1,1.25
  quick:
    trials: 1
    cases: ["dataset.n=100 dataset.d=4 loss=huber"]
minimax_suite:
  keeps: [loss, eps, rtol, ridge, dataset, start]
  trials: 3
  shared: loss=linf lead_in=false
  solvers:
    - solver=linf_irls solver.name=lewis
    - solver=linf_irls solver.name=uniform solver.start_weights=uniform
    - solver=lawson
    - solver=linf_exact
  cases:
    - dataset=protein,kegg,cpssw8 eps=0.1,0.01
    - dataset=power dataset.n=200000 eps=0.01
    - dataset.kind=gaussian dataset.n=20000 dataset.d=30 dataset.row_tails=null,2 eps=0.1,0.01
    - dataset.kind=uniform,spiked dataset.n=20000 dataset.d=30 eps=0.01
    - dataset.kind=filter dataset.n=800 dataset.d=51 eps=0.01,0.001
  quick:
    trials: 1
    cases: ["dataset.n=300 dataset.d=4 eps=0.1"]
