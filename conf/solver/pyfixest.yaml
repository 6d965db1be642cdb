# Poisson regression with fixed effects.
defaults:
  - override /loss@_global_.loss: poisson

name: pyfixest
call: experiments.contenders.fixed_effects.pyfixest
