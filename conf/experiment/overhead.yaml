# @package parts.overhead
# Figure 1's cases again, beside a plain NumPy Newton that checks nothing and proves nothing.
keeps: [loss]
trials: 9
solvers: [solver=ours, solver=newton, solver=fast, solver=numpy_newton]
cases:
  - dataset=random,song,power,protein dataset.n=500,1500,2500
quick:
  trials: 1
  cases: ["dataset=protein dataset.source=synthetic dataset.n=200,4000"]
