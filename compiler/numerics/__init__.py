"""Discretisation, spectra and polynomials: the classical side of the compiler."""
