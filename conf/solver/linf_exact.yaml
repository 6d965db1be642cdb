defaults:
  - override /loss@_global_.loss: linf

name: linf_exact
call: experiments.contenders.library.minimax
method: exact
default_eps: 1e-9
