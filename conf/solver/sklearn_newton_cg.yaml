defaults:
  - override /loss@_global_.loss: logistic

name: sklearn_newton_cg
call: experiments.contenders.likelihoods.scikit_learn
solver: newton-cg
