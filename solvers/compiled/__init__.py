"""What the compiled kernels are built from: Numba decorators, SIMD registers, exp and log."""
