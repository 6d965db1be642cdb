name: quantile
tau: 0.5 # between 0 and 1
