# The target gives the amounts; a built-in set is standardised and exponentiated.
name: gamma
