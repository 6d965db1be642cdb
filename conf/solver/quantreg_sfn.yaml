# R's sparse Frisch-Newton method. It needs Rscript on PATH, with the package quantreg.
defaults:
  - override /loss@_global_.loss: quantile

name: quantreg_sfn
call: experiments.contenders.sparse_quantiles.sfn
