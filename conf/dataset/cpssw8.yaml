# The logarithm of hourly earnings: 61,395 x 7.
name: cpssw8
n: all
