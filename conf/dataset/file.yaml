# @package _global_
rtol: auto # unless you set eps, our solvers go as far as rounding allows, and others to 1e-12
dataset:
  name: file
  path: null
  target: null # a column's name, or its number from 0
  columns: null # the features; by default all the other columns
  exclude: null
  categorical: null # columns of codes to make dummies of; text columns need no mention
  weight: null # a column of row weights
  offset: null # a column that is added to Ax
  exposure: null # a column whose logarithm is added to Ax, for loss=poisson, gamma or tweedie
  intercept: null # true for tables, false for arrays
  n: all
  missing: error # or drop
  na_values: [] # further spellings of a missing value
  skip_footer: 0
  totals: null # drop or keep rows of totals; by default they are refused
  # Told from the file unless set:
  format: null # table, parquet, stata, arff, npz, npy, mat, mtx, libsvm
  encoding: null
  delimiter: null # comma, semicolon, tab, pipe, space
  decimal: null # point, comma
  header: null # a line number, or none
  sheet: null
