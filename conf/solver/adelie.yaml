# For loss=logistic with l1. QSC_ADELIE_PYTHON must name a Python that has adelie.
defaults:
  - override /loss@_global_.loss: logistic

name: adelie
call: experiments.contenders.lasso.adelie
