defaults:
  - override /loss@_global_.loss: linf

name: lawson
call: experiments.contenders.library.minimax
method: lawson
default_eps: 1e-2
