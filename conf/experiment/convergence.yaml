# @package parts.convergence
trials: 1
solvers: [solver=ours, solver=newton, solver=cvx, solver=fast, solver=literal]
cases:
  - dataset=random,song,power,protein dataset.n=2500 history=true
quick:
  cases: ["dataset=power,protein dataset.source=synthetic dataset.n=400 history=true"]
