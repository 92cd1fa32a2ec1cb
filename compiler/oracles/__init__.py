"""Circuits for the source and the coefficients."""
