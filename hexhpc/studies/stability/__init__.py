"""The Floquet exponents of fronts, and the Bloch spectra of cells."""
