defaults:
  - override /loss@_global_.loss: logistic

name: glum
call: experiments.contenders.likelihoods.glum
