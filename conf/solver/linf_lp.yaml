defaults:
  - override /loss@_global_.loss: linf

name: linf_lp
call: experiments.contenders.peers.full_lp
form: dual # or primal
algorithm: highs-ipm # or highs-ds
default_eps: 1e-9
