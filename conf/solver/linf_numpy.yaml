defaults:
  - override /loss@_global_.loss: linf

name: linf_numpy
call: experiments.contenders.interior_point.numpy_interior_point
default_eps: 1e-9
