# @package parts
defaults: [float32, _self_]

many_sparse_columns:
  keeps: [loss]
  trials: 7
  solvers:
    - solver=fast
    - solver=sklearn_lbfgs
    - solver=sklearn_newton_cg
    - solver=liblinear
    - solver=liblinear solver.name=liblinear_dual solver.dual=true
  cases: ["dataset=insteval,news loss=logistic ridge=1 eps=1e-6 measure_memory=true"]
  quick: &quick
    trials: 1
    cases: ["dataset.kind=sparse dataset.n=300 dataset.d=900 loss=logistic ridge=1 eps=1e-6"]
many_dense_columns:
  keeps: [loss]
  trials: 5
  solvers: &products [solver=fast, solver=sklearn_lbfgs, solver=sklearn_newton_cg]
  cases:
    - dataset.kind=gaussian dataset.n=30000 dataset.d=1000 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=gaussian dataset.n=20000 dataset.d=2000 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=gaussian dataset.n=2000 dataset.d=5000 loss=logistic ridge=1 eps=1e-6
  quick: *quick
correlated_columns:
  keeps: [loss]
  trials: 3
  solvers: [solver=fast, solver=sklearn_lbfgs, solver=sklearn_newton_cg, solver=sklearn_cholesky]
  cases:
    - dataset.kind=gaussian dataset.correlation=0.9 dataset.n=30000 dataset.d=1000 loss=logistic ridge=1 eps=1e-6 warm_up=false
    - dataset.kind=gaussian dataset.correlation=0.9 dataset.n=20000 dataset.d=2000 loss=logistic ridge=1 eps=1e-6 warm_up=false
  quick: *quick
strongly_correlated_columns:
  keeps: [loss]
  trials: 3
  # Here scikit-learn's Newton-CG takes two to three times as long as this, and L-BFGS four to nine.
  solvers: [solver=fast, solver=sklearn_cholesky]
  cases:
    - dataset.kind=gaussian dataset.correlation=0.99 dataset.n=30000 dataset.d=1000 loss=logistic ridge=1 eps=1e-6 warm_up=false
    - dataset.kind=gaussian dataset.correlation=0.99 dataset.n=20000 dataset.d=2000 loss=logistic ridge=1 eps=1e-6 warm_up=false
  quick: *quick
columns_without_ridge:
  keeps: [loss, ridge]
  trials: 3
  solvers: *products
  cases:
    - dataset.kind=gaussian dataset.n=30000 dataset.d=1000 loss=logistic eps=1e-6
  quick:
    trials: 1
    cases: ["dataset.kind=gaussian dataset.n=600 dataset.d=30 loss=logistic eps=1e-6"]
dummies:
  keeps: [loss]
  trials: 5
  solvers: [solver=fast, solver=glum]
  cases: ["dataset=fremtpl2 loss=poisson eps=1e-6"]
  quick:
    trials: 1
    cases: ["dataset.n=500 dataset.d=5 loss=poisson eps=1e-6"]
# The sweeps over d. Peers that factorise join while d is small, since they fall behind after that.
sweep_dense_few: # ten million entries in each
  keeps: [loss, ridge, dataset]
  trials: 5
  solvers:
    - solver=fast
    - solver=sklearn_lbfgs
    - solver=sklearn_newton_cg
    - solver=sklearn_cholesky
    - solver=glum
    - solver=numpy_newton
  cases:
    - dataset.kind=gaussian dataset.n=2000000 dataset.d=5 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=gaussian dataset.n=1000000 dataset.d=10 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=gaussian dataset.n=500000 dataset.d=20 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=gaussian dataset.n=200000 dataset.d=50 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=gaussian dataset.n=100000 dataset.d=100 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=gaussian dataset.n=50000 dataset.d=200 loss=logistic ridge=1 eps=1e-6
  quick:
    trials: 1
    cases: ["dataset.kind=gaussian dataset.n=100 dataset.d=5 loss=logistic ridge=1 eps=1e-6"]
sweep_dense:
  keeps: [loss, ridge, dataset]
  trials: 5
  solvers: *products
  cases:
    - dataset.kind=gaussian dataset.n=25000 dataset.d=400 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=gaussian dataset.n=12500 dataset.d=800 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=gaussian dataset.n=6250 dataset.d=1600 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=gaussian dataset.n=3125 dataset.d=3200 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=gaussian dataset.n=1000 dataset.d=10000 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=gaussian dataset.n=312 dataset.d=32000 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=gaussian dataset.n=100 dataset.d=100000 loss=logistic ridge=1 eps=1e-6
  quick:
    trials: 1
    cases: ["dataset.kind=gaussian dataset.n=100 dataset.d=900 loss=logistic ridge=1 eps=1e-6"]
sweep_sparse_few: # about ten entries in each row, where there are as many columns
  keeps: [loss, ridge, dataset]
  trials: 5
  solvers: [solver=fast, solver=sklearn_lbfgs, solver=sklearn_newton_cg, solver=sklearn_cholesky, solver=glum]
  cases:
    - dataset.kind=sparse dataset.n=200000 dataset.d=5 dataset.density=1 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=sparse dataset.n=200000 dataset.d=10 dataset.density=1 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=sparse dataset.n=200000 dataset.d=20 dataset.density=0.5 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=sparse dataset.n=200000 dataset.d=50 dataset.density=0.2 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=sparse dataset.n=200000 dataset.d=100 dataset.density=0.1 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=sparse dataset.n=200000 dataset.d=200 dataset.density=0.05 loss=logistic ridge=1 eps=1e-6
  quick:
    trials: 1
    cases: ["dataset.kind=sparse dataset.n=300 dataset.d=5 dataset.density=0.5 loss=logistic ridge=1 eps=1e-6"]
sweep_sparse:
  keeps: [loss, ridge, dataset]
  trials: 5
  solvers: *products
  cases:
    - dataset.kind=sparse dataset.n=200000 dataset.d=400 dataset.density=0.025 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=sparse dataset.n=200000 dataset.d=800 dataset.density=0.0125 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=sparse dataset.n=200000 dataset.d=1600 dataset.density=0.00625 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=sparse dataset.n=200000 dataset.d=3200 dataset.density=0.003125 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=sparse dataset.n=200000 dataset.d=10000 dataset.density=0.001 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=sparse dataset.n=200000 dataset.d=32000 dataset.density=0.0003125 loss=logistic ridge=1 eps=1e-6
    - dataset.kind=sparse dataset.n=200000 dataset.d=100000 dataset.density=0.0001 loss=logistic ridge=1 eps=1e-6
  quick: *quick
