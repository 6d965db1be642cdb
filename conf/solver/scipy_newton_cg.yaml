# Newton-CG on a graph's Laplacian, for loss=lp with p from 2.
defaults:
  - override /loss@_global_.loss: lp

name: scipy_newton_cg
call: experiments.contenders.networks.newton_cg
