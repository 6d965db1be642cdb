defaults:
  - override /loss@_global_.loss: logistic

name: sklearn_cholesky
call: experiments.contenders.likelihoods.scikit_learn
solver: newton-cholesky
