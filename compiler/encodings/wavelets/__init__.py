"""Wavelet families, one file each."""
