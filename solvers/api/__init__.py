"""The entry points: validate once, choose a method, and build a result.

Everything that faces the caller is here: the forms that an input may take, the errors for a bad
one, and the words of each message. Below this package, arguments are arrays of the right shape.
"""
