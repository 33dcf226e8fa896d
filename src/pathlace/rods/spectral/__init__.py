"""The exact end density of a uniform rod, by the Fourier transform on rigid motions."""
