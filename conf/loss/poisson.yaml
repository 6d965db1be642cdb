# The target gives the counts; a built-in set is standardised, exponentiated and rounded.
name: poisson
