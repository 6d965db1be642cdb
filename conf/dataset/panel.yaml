# @package _global_
# Covariates and fixed effects; see docs/graphs.md.
rtol: auto # as in file.yaml, since the objective may be too large for any fixed eps
dataset:
  name: panel
  kind: crossed # independent factors; or gravity: pair, exporter-year and importer-year
  n: null # 20,000 rows; for kind=gravity all of them, or a seeded sample
  levels: [400, 100] # of each factor, for kind=crossed
  countries: 20 # for kind=gravity
  years: 10
  covariates: 5
  balanced: true # false gives the levels very different numbers of rows
  target: null # one that suits the loss; or normal, heavy, counts, amounts, binary
