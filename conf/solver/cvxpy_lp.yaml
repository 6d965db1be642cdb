# A plain CVXPY model of loss=lp, whose A and N stay sparse.
defaults:
  - override /loss@_global_.loss: lp

name: cvxpy_lp
call: experiments.contenders.networks.cvxpy_lp
