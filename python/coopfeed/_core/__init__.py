"""What every layer uses: checks, limits, threads, random numbers and the compiled kernels."""
