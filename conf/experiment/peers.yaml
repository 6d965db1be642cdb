# @package parts
lp_peers:
  keeps: [loss]
  trials: 11
  solvers:
    - solver=fast
    - solver=ours
    - solver=newton
    - solver=numpy_newton
    - solver=trust_exact
    - solver=numpy_newton solver.name=one_pass solver.call=experiments.contenders.probes.one_pass
  cases:
    - dataset=random measure_memory=true
    - dataset=song,power,protein dataset.source=auto measure_memory=true
  quick: &quick
    trials: 1
    cases: ["dataset=protein dataset.source=synthetic dataset.n=2000 measure_memory=true"]
small:
  trials: 7
  solvers: [solver=ours, solver=cvx]
  cases: ["dataset=random,song,power,protein dataset.n=2500"]
  quick: *quick
small_peers:
  keeps: [loss]
  trials: 21
  solvers: [solver=fast, solver=numpy_newton]
  cases: ["dataset=power dataset.n=500,2500"]
  quick: *quick

logistic_peers:
  keeps: [loss]
  trials: 5
  solvers: [solver=fast, solver=sklearn_cholesky, solver=sklearn_lbfgs, solver=glum, solver=numpy_newton]
  # L-BFGS needs scaled columns and cannot reach a gap of 1e-10, so every solver gets these terms.
  cases: ["dataset=song,power dataset.source=auto dataset.preprocess=standardize loss=logistic eps=1e-6 measure_memory=true"]
  quick:
    trials: 1
    cases: ["dataset=power dataset.source=synthetic dataset.n=2000 loss=logistic eps=1e-6"]
sparse_peers:
  keeps: [loss]
  trials: 5
  solvers: [solver=fast, solver=sklearn_cholesky, solver=sklearn_lbfgs, solver=glum]
  cases: ["dataset.kind=sparse dataset.n=1000000 dataset.d=500 loss=logistic eps=1e-6 measure_memory=true"]
  quick:
    trials: 1
    cases: ["dataset.kind=sparse dataset.n=3000 dataset.d=20 dataset.density=0.2 loss=logistic eps=1e-6"]
linf_peers:
  keeps: [loss, rtol, ridge]
  trials: 3
  solvers:
    - solver=linf_exact
    - solver=linf_numpy
    - solver=linf_lp solver.name=lp_dual_ipm
    - solver=linf_lp solver.name=lp_dual_simplex solver.algorithm=highs-ds
    - solver=linf_lp solver.name=lp_primal_ipm solver.form=primal
    - solver=linf_lp solver.name=lp_primal_simplex solver.form=primal solver.algorithm=highs-ds
  cases: ["loss=linf eps=1e-9 dataset.n=200000 dataset.d=20 time_limit=40"]
  quick:
    trials: 1
    cases: ["loss=linf eps=1e-9 dataset.n=500 dataset.d=5"]
variety:
  trials: 5
  solvers: [solver=fast, solver=newton]
  cases:
    - dataset.kind=heavy dataset.n=300000 dataset.d=30 p=3,5.5,8,32 rtol=1e-14
    - dataset=song,power,protein dataset.source=auto p=3,5.5,32 rtol=1e-14
    - dataset=song,power,protein dataset.source=auto backend.order=F
  quick: *quick
startup:
  keeps: [loss, p, mu, eps, rtol, ridge, dataset, solver, backend]
  trials: 7
  solvers:
    - solver=numpy_newton solver.name=qsc_lewis solver.call=experiments.contenders.probes.our_startup
    - solver=numpy_newton solver.name=scikit_learn solver.call=experiments.contenders.probes.sklearn_startup
  cases: ["dataset.n=1000 dataset.d=10"]
  quick:
    trials: 1
