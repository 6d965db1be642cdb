# @package _global_
# Learning the labels of a graph's nodes; see docs/graphs.md.
rtol: auto # as in file.yaml, since the objective may be far below any fixed eps
dataset:
  name: graph
  nodes: 2000 # uniform points in the unit cube, with uniform labels
  dimensions: 10
  k: 10 # nearest neighbours
  labelled: null # a seeded choice of so many labels; by default 20, or all that a file has
  path: null # a table whose rows are the points
  target: null # its column of labels; a row without one is unlabelled
  columns: null # its coordinates, by default all the other columns; or the columns of `edges`
  exclude: null
  categorical: null
  edges: null # or a table of edges: two nodes, and perhaps a weight
  labels: null # with a table of nodes and their labels
  positive: null # the class that is 1, against 0 for the others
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
