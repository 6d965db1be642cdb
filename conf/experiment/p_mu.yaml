# @package parts.p_mu
trials: 5
keeps: [loss, p, mu]
solvers: [solver=ours, solver=newton, solver=fast]
cases:
  - dataset=protein p=3,4,5.5,8,16,32 mu=0.0001,1,10000 rtol=1e-14
quick:
  trials: 1
  cases: ["dataset=protein dataset.source=synthetic dataset.n=1000 p=3,16 mu=0.01,1 rtol=1e-14"]
