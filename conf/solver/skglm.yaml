# For loss=logistic with l1.
defaults:
  - override /loss@_global_.loss: logistic

name: skglm
call: experiments.contenders.lasso.skglm
