# @package _global_
# Any set that ucimlrepo serves.
rtol: auto # 1e-12, or 0 if you set eps
dataset:
  name: uci
  id: null
  target: null # by default the set's own
  columns: null
  exclude: null
  categorical: null # this and the next three as for dataset=file
  weight: null
  offset: null
  exposure: null
  intercept: true
  n: all
  missing: error # or drop
  na_values: []
  totals: null
