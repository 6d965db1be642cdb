# For loss=logistic and multinomial, with a ridge.
defaults:
  - override /loss@_global_.loss: logistic

name: cyanure
call: experiments.contenders.likelihoods.cyanure
solver: auto # or another of its methods, such as qning-miso
