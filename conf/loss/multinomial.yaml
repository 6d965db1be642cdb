# The target gives the classes; a built-in set is split into thirds.
name: multinomial
