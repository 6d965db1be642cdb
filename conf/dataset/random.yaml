name: random
n: 100000
d: 100
# uniform is the paper's; or heavy (tails), spiked (a few rows of high leverage), sparse, gaussian,
# or filter (a low-pass FIR filter of 2d - 1 taps on n frequencies, for loss=linf)
kind: uniform
density: 0.01 # for kind=sparse
correlation: null # of neighbouring columns, for kind=gaussian
dtype: null # of A: float64, or float32
constraints: 0 # rows of a random N
