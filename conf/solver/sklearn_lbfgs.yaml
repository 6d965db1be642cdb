defaults:
  - override /loss@_global_.loss: logistic

name: sklearn_lbfgs
call: experiments.contenders.likelihoods.scikit_learn
solver: lbfgs
