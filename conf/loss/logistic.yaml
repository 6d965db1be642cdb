# The target gives the labels; a built-in set is split at its median.
name: logistic
