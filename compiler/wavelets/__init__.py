"""Compact wavelets: filters, transforms and their folded circuits."""
