name: correlated
call: correlated.generate # gets the seed, and then these
n: 2000
d: 20
condition: 10
