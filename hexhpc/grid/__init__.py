"""Fourier bases, z stencils and the split over ranks."""
