name: random
n: 100000
d: 100
kind: uniform # the paper's; or heavy (tails), spiked (a few rows of high leverage), sparse
density: 0.01 # for kind=sparse
constraints: 0 # rows of a random N
