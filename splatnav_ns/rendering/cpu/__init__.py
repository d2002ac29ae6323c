"""The rasterizer on the CPU, as Numba kernels."""
