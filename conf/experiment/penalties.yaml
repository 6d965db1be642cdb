# @package parts
# The l1 norm, bounds and inequalities, at a relative gap of 1e-8.
sparse_lasso:
  keeps: &keeps [loss, ridge, dataset, l1, l1_share, l1_ratio, l1_points, bounds]
  trials: 7
  shared: &lasso eps=0 rtol=1e-8 loss=logistic l1_share=0.05
  solvers: [solver=fast, solver=skglm, solver=glum, solver=liblinear]
  cases: [dataset=w8a]
  quick:
    trials: 1
    cases: ["dataset.kind=sparse dataset.n=300 dataset.d=20 dataset.density=0.2"]
wide_lasso:
  keeps: *keeps
  trials: 7
  shared: *lasso
  # glum would allocate a Hessian of all 75,875 columns.
  solvers: [solver=fast, solver=skglm, solver=liblinear]
  cases: [dataset=news]
  quick:
    trials: 1
    cases: ["dataset.kind=sparse dataset.n=60 dataset.d=200 dataset.density=0.1"]
dense_lasso:
  keeps: *keeps
  trials: 5
  shared: *lasso
  solvers: [solver=fast, solver=glum, solver=skglm, solver=adelie]
  cases: [&correlated dataset.kind=gaussian dataset.correlation=0.9 dataset.n=100000 dataset.d=100]
  quick:
    trials: 1
    cases: ["dataset.kind=gaussian dataset.correlation=0.9 dataset.n=300 dataset.d=6"]
# Beside adelie, each path has the peer that is the quicker at a single point of its data.
sparse_path:
  keeps: *keeps
  trials: 3
  shared: &path eps=0 rtol=1e-8 loss=logistic l1_share=0.01 l1_ratio=0.5 l1_points=100 warm_up=false
  solvers: [solver=fast, solver=adelie, solver=skglm]
  cases: [dataset=w8a]
  quick:
    trials: 1
    cases: ["dataset.kind=sparse dataset.n=300 dataset.d=20 dataset.density=0.2 l1_points=4"]
dense_path:
  keeps: *keeps
  trials: 3
  shared: *path
  solvers: [solver=fast, solver=adelie, solver=glum]
  cases: [*correlated]
  quick:
    trials: 1
    cases: ["dataset.kind=gaussian dataset.n=300 dataset.d=6 l1_points=4"]
nonnegative_poisson:
  keeps: *keeps
  trials: 5
  shared: eps=0 rtol=1e-8 loss=poisson bounds.lower=0
  solvers: [solver=fast, solver=glum]
  cases: [dataset=fremtpl2]
  quick:
    trials: 1
    cases: ["dataset.kind=gaussian dataset.n=300 dataset.d=6 dataset.intercept=true"]
limited_ripple:
  keeps: [loss, rtol, ridge, dataset, l1, l1_share, l1_ratio, l1_points, bounds]
  trials: 5
  shared: eps=1e-8 loss=linf dataset=filter
  solvers: [solver=linf_exact, solver=cvxpy_linf]
  cases: [dataset.taps=201]
  quick:
    trials: 1
    cases: ["dataset.taps=15 dataset.stopband=0.3"]
