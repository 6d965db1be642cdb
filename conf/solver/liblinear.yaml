defaults:
  - override /loss@_global_.loss: logistic

name: liblinear
call: experiments.contenders.likelihoods.scikit_learn
solver: liblinear
dual: false
