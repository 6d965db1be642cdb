"""What the kernels are written with: Numba's decorators and cache, SIMD registers, elementary
functions that vectorise, and sums in twice the precision. No arithmetic is reordered, since the
bounds on rounding depend on the order as written.
"""
