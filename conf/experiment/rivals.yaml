# @package parts
# The two approaches that the paper sets aside.
sparsification:
  keeps: [eps, rtol]
  trials: 3
  solvers: [solver=ours, solver=fast, solver=sparsify]
  cases:
    - dataset=random eps=0 rtol=1e-1,1e-2,1e-3,1e-4,1e-6,1e-10
    - dataset=song,power,protein dataset.source=auto eps=0 rtol=1e-1,1e-2,1e-3,1e-4,1e-6,1e-10
  quick:
    trials: 1
    cases: ["dataset=power dataset.source=synthetic dataset.n=5000 eps=0 rtol=1e-1,1e-10"]
acceleration:
  trials: 5
  solvers: [solver=ours, solver=newton, solver=monteiro_svaiter]
  cases:
    - dataset=random
    - dataset=song,power,protein dataset.source=auto
  quick:
    trials: 1
    cases: ["dataset=power dataset.source=synthetic dataset.n=5000"]
