# Any set that ucimlrepo serves.
name: uci
id: null
target: null # by default the set's own
columns: null
exclude: null
intercept: true
n: all
missing: error # or drop
na_values: []
