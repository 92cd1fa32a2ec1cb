"""Reference solves and spectra, in ordinary arithmetic."""
