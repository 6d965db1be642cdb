# SciPy's L-BFGS, for loss=huber.
defaults:
  - override /loss@_global_.loss: huber

name: huber_lbfgs
call: experiments.contenders.fixed_effects.huber_lbfgs
