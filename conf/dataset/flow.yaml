# @package _global_
# A flow of least cost that meets each node's demand; see docs/graphs.md.
rtol: auto # as in file.yaml, since the objective may be far below any fixed eps
dataset:
  name: flow
  side: 30 # nodes along a grid, which one unit crosses between opposite corners
  dimensions: 2
  spread: 1 # its resistances are log-uniform from 1 to this
  edges: null # or a table of edges: two nodes, and perhaps a resistance
  columns: null # which of its columns those are
  exclude: null
  demands: null # with a table of nodes and their net inflows
  # For files, as in file.yaml:
  missing: error
  na_values: []
  skip_footer: 0
  totals: null
  format: null
  encoding: null
  delimiter: null
  decimal: null
  header: null
  sheet: null
