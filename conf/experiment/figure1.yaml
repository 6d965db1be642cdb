# @package parts.figure1
trials: 5
solvers: [solver=ours, solver=newton, solver=cvx, solver=fast]
cases:
  - dataset=random,song,power,protein dataset.n=500,1000,1500,2000,2500
quick:
  trials: 2
  cases:
    - dataset=random dataset.d=20 dataset.n=200,400
    - dataset=song,power,protein dataset.source=synthetic dataset.n=200,400
