# @package parts.table1
trials: 9
solvers: [solver=ours, solver=newton, solver=fast]
cases:
  - dataset=random
  - dataset=song,power,protein dataset.source=auto
quick:
  trials: 2
  cases:
    - dataset=random dataset.n=5000
    - dataset=song,power,protein dataset.source=synthetic dataset.n=5000
