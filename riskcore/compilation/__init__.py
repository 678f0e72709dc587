"""The cache of compiled kernels, and the small computations that fill it."""
