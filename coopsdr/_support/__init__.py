"""What every layer uses: errors, units, text, the base of settings, and the means to write kernels."""
