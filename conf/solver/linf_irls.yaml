defaults:
  - override /loss@_global_.loss: linf

name: linf_irls
call: experiments.contenders.library.minimax
method: irls
default_eps: 1e-2
start_weights: lewis # or uniform
