defaults:
  - override /loss@_global_.loss: quantile

name: pyqreg
call: experiments.contenders.quantiles.pyqreg
