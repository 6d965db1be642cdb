# The target gives the amounts; a built-in set is reshaped as for loss=poisson.
name: tweedie
power: 1.5 # between 1 and 2
