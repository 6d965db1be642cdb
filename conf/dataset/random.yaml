name: random
n: 100000
d: 100
# uniform is the paper's; or heavy (tails), spiked (a few rows of high leverage), sparse, gaussian,
# or filter (a low-pass FIR filter of 2d - 1 taps on n frequencies, for loss=linf)
kind: uniform
density: 0.01 # for kind=sparse
correlation: null # of neighbouring columns, for kind=gaussian
row_tails: null # for kind=gaussian: Student's rows, with so many degrees of freedom
noise_tails: null # the same for the noise
dtype: null # of A: float64, or float32
intercept: false # true puts a column of ones before the d others
constraints: 0 # rows of a random N
