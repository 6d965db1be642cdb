# Quantile regression as a sparse linear program.
defaults:
  - override /loss@_global_.loss: quantile

name: quantile_highs
call: experiments.contenders.sparse_quantiles.highs
