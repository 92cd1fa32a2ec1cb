"""The folded encoding for compact wavelets."""
