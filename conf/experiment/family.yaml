# @package parts
multinomial_peers:
  keeps: [loss]
  trials: 5
  solvers: [solver=fast, solver=sklearn_cholesky]
  # With raw columns, L-BFGS is far from the gap after 1,000 iterations, and Newton-CG takes over
  # ten times as long as this.
  cases: ["dataset=diamonds dataset.target=cut loss=multinomial eps=1e-6"]
  quick:
    trials: 1
    cases: ["dataset.n=300 dataset.d=4 loss=multinomial eps=1e-6"]

multinomial_columns:
  keeps: [loss]
  trials: 3
  solvers: [solver=fast, solver=sklearn_newton_cg, solver=sklearn_lbfgs]
  cases: ["dataset=news dataset.target=group loss=multinomial ridge=1 eps=1e-6 warm_up=false"]
  quick:
    trials: 1
    cases: ["dataset.kind=sparse dataset.n=200 dataset.d=600 loss=multinomial ridge=1 eps=1e-6"]

gamma_peers:
  keeps: [loss]
  trials: 9
  solvers: &log_linear [solver=fast, solver=glum, solver=sklearn_cholesky]
  cases: ["dataset=diamonds loss=gamma eps=1e-6"]
  quick:
    trials: 1
    cases: ["dataset.n=300 dataset.d=4 loss=gamma eps=1e-6"]

tweedie_peers:
  keeps: [loss]
  trials: 5
  solvers: *log_linear
  cases: ["dataset=fremtpl2 dataset.target=amount loss=tweedie eps=1e-6 rtol=1e-11"]
  quick:
    trials: 1
    cases: ["dataset.n=300 dataset.d=4 loss=tweedie eps=1e-6"]

# The peers' preprocessing assumes that a share tau of the rows lies below the fit, which only an
# intercept ensures; cpssw8 has its own. Their time depends on the rows they draw, hence the seeds.
quantile_peers:
  keeps: [loss, ridge]
  trials: 7
  solvers: &quantile [solver=fast, solver=pinball, solver=pyqreg]
  cases:
    - dataset=cpssw8 loss=quantile loss.tau=0.5,0.9 rtol=1e-9 seed=0,1,2
    - dataset.kind=gaussian dataset.noise_tails=3 dataset.n=500000 dataset.d=20 dataset.intercept=true loss=quantile loss.tau=0.5 rtol=1e-9 seed=0,1,2
  quick: &quantile_quick
    trials: 1
    solvers: [solver=fast, solver=pyqreg]
    cases: ["dataset.kind=gaussian dataset.noise_tails=3 dataset.n=2000 dataset.d=4 dataset.intercept=true loss=quantile rtol=1e-9 seed=0,1"]

hard_quantiles:
  keeps: [loss, ridge]
  trials: 3
  solvers: *quantile
  cases:
    - dataset=power dataset.source=auto dataset.intercept=true loss=quantile loss.tau=0.5,0.9 rtol=1e-9 seed=0,1,2 warm_up=false
    - dataset.kind=gaussian dataset.noise_tails=3 dataset.n=500000 dataset.d=20 dataset.intercept=true loss=quantile loss.tau=0.9 rtol=1e-9 seed=0,1,2
  quick: *quantile_quick

lp_against_cvx:
  keeps: [loss, p]
  trials: 5
  solvers: &cvx [solver=fast, solver=numpy_newton, solver=cvx]
  cases: ["dataset=song,power,protein dataset.n=2500 loss=lp p=1.5,8 rtol=1e-8"]
  quick:
    trials: 1
    cases: ["dataset.n=100 dataset.d=4 loss=lp p=1.5 rtol=1e-8"]

logsumexp_against_cvx:
  keeps: [loss]
  trials: 5
  solvers: *cvx
  cases: ["dataset=song,power,protein dataset.n=2500 loss=logsumexp loss.temperature=0.1,0.001 eps=1e-6"]
  quick:
    trials: 1
    cases: ["dataset.n=100 dataset.d=4 loss=logsumexp loss.temperature=0.1 eps=1e-6"]
