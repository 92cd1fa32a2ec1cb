"""The mathematics of compact wavelets."""
