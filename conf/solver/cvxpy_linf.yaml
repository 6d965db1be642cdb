# A plain CVXPY model of loss=linf, with any bounds and inequalities.
defaults:
  - override /loss@_global_.loss: linf

name: cvxpy_linf
call: experiments.contenders.modelling.cvxpy_linf
solver: HIGHS # or CLARABEL, which is slower on a long filter
default_eps: 1e-8
