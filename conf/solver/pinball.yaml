defaults:
  - override /loss@_global_.loss: quantile

name: pinball
call: experiments.contenders.quantiles.pinball
