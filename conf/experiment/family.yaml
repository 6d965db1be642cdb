# @package parts
multinomial_peers:
  keeps: [loss]
  trials: 5
  solvers: [solver=fast, solver=sklearn_cholesky, solver=sklearn_newton_cg]
  # With raw columns, L-BFGS is far from the gap after 1,000 iterations.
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

logsumexp_against_cvx:
  keeps: [loss]
  trials: 5
  solvers: &cvx [solver=fast, solver=cvx]
  cases: ["dataset=song,power,protein dataset.n=2500 loss=logsumexp loss.temperature=0.1,0.001 eps=1e-6"]
  quick:
    trials: 1
    cases: ["dataset.n=100 dataset.d=4 loss=logsumexp loss.temperature=0.1 eps=1e-6"]
