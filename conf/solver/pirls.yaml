defaults:
  - override /loss@_global_.loss: lp

name: pirls
call: experiments.contenders.library.smooth
method: pirls
max_iter: null
